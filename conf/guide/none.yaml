# Only the paper's schedules.
_target_: null
