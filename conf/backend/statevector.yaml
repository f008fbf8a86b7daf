# Exact probabilities.
_target_: a2c.run.backends.Statevector
