# A Jastrow backbone with a one-block transformer and a dense head on top. See docs/method.md.
_target_: a2c.options.TwinRecipe
samples: 2048 # Gibbs chains, over all ranks
substeps: 1 # sweeps of gates in each mixer
neighbours: 12 # sites with a slope of their own in each gate's fit
modes: 4 # collective modes held to their exact moments, at most
region: 12 # sites around each site that its many-body terms may span, on a sparse graph beyond `reach`; 0 turns them off
retries: 2 # of a diverging mixer, each with twice the sweeps

blocks: 1 # 0 turns the whole network off
width: 16
heads: 2
hidden: 24 # feed-forward width
taps: 480 # activations that the readout sees, over all sites
tokens: 150000 # configurations times variables in each window's solve; Adam draws from 8 times as many
reach: 24 # the most variables that get the network; larger problems have the backbone alone
steps: 4 # Adam steps below the readout, in each mixer
learning_rate: 1.0e-3
head: 128 # width of the two dense layers on all spins; 0 turns them off
head_steps: 400 # their Adam steps in each window, at most
