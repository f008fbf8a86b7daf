# @package _global_
defaults:
  - override /instance: n5

qaoa:
  p: 12
