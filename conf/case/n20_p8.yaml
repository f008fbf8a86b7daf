# @package _global_
defaults:
  - override /instance: n20

qaoa:
  p: 8
