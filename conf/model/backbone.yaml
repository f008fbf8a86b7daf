# The default twin without its network.
defaults: [compact, _self_]

blocks: 0
