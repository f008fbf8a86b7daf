# A Jastrow backbone times one block of factored attention. See docs/method.md.
_target_: a2c.options.TwinRecipe
samples: 2048 # Gibbs chains, over all ranks
substeps: 1 # sweeps of gates in each mixer, or a factor on its small steps
neighbours: 12 # sites with a slope of their own in each gate's fit
modes: 4 # collective modes held to their exact moments, at most
region: 12 # sites around each site that its many-body terms may span, on a sparse graph beyond `reach`; 0 turns them off
retries: 2 # of a diverging mixer, each with twice the sweeps or steps

blocks: 1 # 0 turns the network's nonlinear part off
taps: 480 # complex weights that belong to single sites, at most; each also needs 8 rows in a fit
tokens: 150000 # chains times variables in the fit of one small step, at most
reach: 24 # the most variables for which a fit after gates has every pair

# These only describe the network in checkpoints of formats 1 and 2. They have no effect on training.
width: 16
heads: 2
hidden: 24
steps: 4
learning_rate: 1.0e-3
head: 128
head_steps: 400
