# @package _global_
defaults:
  - override /profile: exact
