# The default twin without its transformer.
defaults: [compact, _self_]

blocks: 0
