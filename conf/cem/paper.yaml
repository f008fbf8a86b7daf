# The paper's objective, which reads the hardness at each interval's midpoint.
defaults: [integral, _self_]

objective: paper
