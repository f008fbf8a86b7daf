# @package _global_
# A rehearsal of launcher=slurm on this machine, through submitit's local mode.
defaults:
  - _resources
  - override /hydra/launcher: submitit_local
