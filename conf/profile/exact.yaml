# From the state vector. Trains nothing.
defaults: [_self_, _hardness]

_target_: a2c.options.ExactProfile
