# @package _global_
defaults:
  - override /instance: n50

qaoa:
  p: 20
