# The default twin without its network's nonlinear part.
defaults: [compact, _self_]

blocks: 0
