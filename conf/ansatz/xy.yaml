# XY mixers keep a model's disjoint "exactly k" constraints. See docs/schedules.md.
_target_: a2c.options.XY
