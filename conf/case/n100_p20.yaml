# @package _global_
defaults:
  - override /instance: n100

qaoa:
  p: 20
