# Exact where the state vector fits, and otherwise predicted by the twin.
_target_: a2c.run.backends.Auto
