# One process.
_target_: a2c.options.Cluster
devices: 1
num_nodes: 1
accelerator: auto # cuda where it works, or else cpu; cuda insists, and asks SLURM for GPUs
split: samples # what several ranks share out; see ddp.yaml
