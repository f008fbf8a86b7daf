# @package _global_
defaults:
  - override /model: backbone
