# The paper's 6×128 network on the backbone, sized for a GPU. It serves up to `reach` variables.
defaults: [compact, _self_]

samples: 8192
blocks: 6
width: 128
heads: 4
hidden: 512
taps: 2048
tokens: 400000
reach: 32
head: 512
head_steps: 2000
learning_rate: 5.0e-4
