# @package _global_
defaults:
  - override /instance: n156

qaoa:
  p: 20
