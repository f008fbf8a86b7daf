# No outcomes: the recommendation rests on what the guide has found.
_target_: a2c.options.NoBackend
