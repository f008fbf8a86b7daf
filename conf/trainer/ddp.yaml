# Several ranks. On one machine they start themselves; several nodes need srun or torchrun.
defaults:
  - default
  - _self_

devices: 2 # on each node
split: auto # samples for large models and many chains, and otherwise schedules
