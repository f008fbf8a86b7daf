# From the semiclassical estimate, at any size. Trains nothing.
defaults: [_self_, _hardness]

_target_: a2c.options.SemiclassicalProfile
samples: 4096
