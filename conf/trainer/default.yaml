# One process.
_target_: a2c.options.Cluster
devices: 1
num_nodes: 1
accelerator: auto # cuda where there is one, or cpu
