# Ranks split the samples. On one machine they start themselves; several nodes need srun or torchrun.
defaults:
  - default
  - _self_

devices: 2 # on each node
