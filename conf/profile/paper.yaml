# The paper's 61-point profile, from whichever twin `model` trains. See docs/paper-recipe.md.
# It enumerates up to 4,096 states, and beyond that runs Metropolis chains. For model=paper it also
# checks `crank_nicolson` and `norm`. Its `validation` adds `grid`, `unvisited_segments` and
# `early_against_late_draws`, which tests the chains' burn-in.
defaults: [_self_, _hardness]

_target_: a2c.options.PaperProfile
grid: 61
enumerate_up_to: 4096 # states; larger problems use the chains
metropolis:
  chains: 1024
  burn_in: 60
  thin: 4
  proposals: 160
batch: 1024
flip_chunk: 4
tolerances: # beyond any of these, the profile is not trusted
  fidelity: 0.9
  node_error: 0.01
  second_opinion: 0.03
  one_layer: 0.05
  crank_nicolson: 0.1
  differential: 0.5
  norm: 0.2
  identity: 0.5
  saturated: 0.01
  r_hat: 1.2
  effective_samples: 400.0
