# From the tensor network, for sparse problems of any size. Trains nothing.
defaults: [_self_, _hardness]

_target_: a2c.options.SimulatedProfile
simulator: tensor
