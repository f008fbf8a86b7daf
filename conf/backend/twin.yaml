# Predicted by a twin that is trained along each schedule.
_target_: a2c.options.Twin
