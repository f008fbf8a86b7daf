# Predicted by a tensor network, for sparse problems of any size. See docs/method.md.
_target_: a2c.options.TensorNetwork
max_bond: 128
tolerance: 1.0e-3  # on the error of truncation, as a share of the span
budget: 6.0  # counted seconds of one core, for each 2,000 variables times layers
samples: 4096
