# The paper's coefficients on the live couplers of ibm_pittsburgh.
defaults: [_self_, _common]

_target_: a2c.options.Native
seed: 88
