# For each schedule, the first that is trusted of the state vector, the tensor network and the twin.
_target_: a2c.options.Auto
