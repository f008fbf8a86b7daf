# @package _global_
# One SLURM job for each run. A job that runs out of time is queued again, and resumes.
defaults:
  - _resources
  - override /hydra/launcher: submitit_slurm

hydra:
  launcher:
    nodes: ${trainer.num_nodes}
    tasks_per_node: ${trainer.devices}
    gpus_per_node: ${a2c.gpus:${trainer.accelerator},${trainer.devices}}  # only with cuda
    max_num_timeout: 3
