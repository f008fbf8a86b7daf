# @package _global_
# Several jobs at once on this machine, which share its cores.
defaults:
  - override /hydra/launcher: joblib

hydra:
  launcher:
    n_jobs: -1  # one for each core
    batch_size: 1
