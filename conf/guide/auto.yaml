# Adds the tuned, guided and optimized schedules, which are not in the paper.
_target_: a2c.options.AutoGuide
samples: null  # chosen from the size of the problem
steps: 120
objective: mean  # or tail, which aims at the best strings
evaluations: null  # the most gradients in one search; chosen from the size of the problem
