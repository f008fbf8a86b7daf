# Exact probabilities.
_target_: a2c.options.Statevector
