# Every segment's variances, from the twin's Born samples. See docs/trust.md.
defaults: [_self_, _hardness]

_target_: a2c.options.TwinProfile
draws: 8 # Gibbs sweeps of every chain, after each layer
patience: 240 # estimated seconds for the default twin, beyond which a quicker simulator gives the profile; null for no limit
tolerances: # beyond any of these, the profile or a predicted outcome is not trusted
  mean_error: 0.04 # estimated, as a share of the span; outcomes only
  one_layer: 0.03 # relative error against the closed form, beyond sampling noise
  gate_loss: 0.02 # infidelity summed over all gates, for each site
  mismatch: 0.2 # χ² of the collective modes against their exact moments
  effective_samples: 1000.0 # at least
  r_hat: 2.0
  saturated: 0.01 # share of samples with a clamped output
  fidelity: 0.9 # at least; up to 20 variables
  node_error: 0.01 # against the state vector or the tensor network; otherwise the nodes' sampling error
  second_opinion: 0.05 # distance from the semiclassical nodes, where neither of those applies
  collective_opinion: 0.015 # the same, times the squared share of collective couplings
  differential: 0.5 # median over the mixers
  identity: 0.5 # median over the mixers
