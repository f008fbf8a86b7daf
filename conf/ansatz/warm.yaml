# Each qubit starts near a classical solution, with a mixer to match. See docs/schedules.md.
_target_: a2c.options.Warm
start: null  # your own chance of a 1 for each variable, as a list or a file; else a relaxation's
strength: null  # of the relaxation's regulariser, in typical local fields; chosen by simulation
