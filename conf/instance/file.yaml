# Your own problem. What is null is detected, or is the format's own.
defaults: [_self_, _common]

_target_: a2c.options.File
path: null
format: null
sense: null  # min or max
index: null  # which of several instances, from 1
decimal: null  # comma or point
