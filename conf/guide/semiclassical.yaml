# Adds the tuned and guided schedules, which are not in the paper.
_target_: a2c.options.SemiclassicalGuide
samples: null  # chosen from the size of the problem
steps: 120
