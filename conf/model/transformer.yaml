# The paper's network alone, with the repairs that make it learn. See docs/paper-recipe.md.
_target_: a2c.options.TransformerRecipe
width: 16
blocks: 2
heads: 2
hidden: 32 # feed-forward width
qubits: 5 # turned exactly in one fit; each chain then gives 2^qubits targets
max_angle: 0.05 # of β, and of γ / 4, in one substep of a mixer; each keeps a copy of the network
samples: 8192 # chains on each rank; this and `batch` must be several times the number of variables
batch: 256 # configurations in one Gauss–Newton step, on each rank
steps: 6 # Gauss–Newton steps in one fit, at most
tolerance: 1.0e-6 # the infidelity at which a fit stops
