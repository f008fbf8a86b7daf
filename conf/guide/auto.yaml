# Adds the tuned, guided and optimized schedules, which are not in the paper.
_target_: a2c.options.AutoGuide
samples: null  # chosen from the size of the problem
steps: 120
objective: mean  # or tail, which aims at the best strings
evaluations: null  # of the objective with its gradient; null chooses from the size of the problem
