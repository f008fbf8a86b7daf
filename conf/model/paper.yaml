# The paper's network and training, exactly as its supplement gives them. See docs/paper-recipe.md.
# The authors' code may differ where the supplement is silent. We take one minibatch an epoch, GELU,
# mean pooling, no dropout, a two-layer perceptron for FiLM, and heads that start at zero. Its floor
# of 1e-20 on a denominator becomes a cap of 1e20 on a flip ratio.
_target_: a2c.options.PaperRecipe
width: 128
blocks: 6
heads: 4
hidden: 512 # feed-forward width
epochs: 80 # for each segment
batches_per_epoch: 1
batch: 4096 # over all ranks
learning_rate: 5.0e-4
lambda_norm: 1.0e-2
lambda_init: 1.0e-1
gradient_clip: 1.0
enumerate_up_to: 512 # states; larger problems use uniform batches
flip_chunk: 16
gradient_checkpointing: true
