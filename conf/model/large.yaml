# More chains and more weights, sized for a GPU.
defaults: [compact, _self_]

samples: 8192
taps: 2048
tokens: 400000
reach: 32

# These have no effect on training. They keep the ids of earlier runs.
blocks: 6
width: 128
heads: 4
hidden: 512
head: 512
head_steps: 2000
learning_rate: 5.0e-4
