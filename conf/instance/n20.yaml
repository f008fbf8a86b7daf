# The paper's random QUBOs.
defaults: [_self_, _common]

_target_: a2c.options.Generated
n: 20
seed: 88
density: 0.18
band: null
