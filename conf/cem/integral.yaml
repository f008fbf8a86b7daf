# The paper's search and penalties, with the hardness integrated over each interval.
_target_: a2c.options.CrossEntropy
objective: integral
iterations: 50
population: 96
elites: 12
smoothing: 0.7
initial_std: 0.8
min_fraction: 0.02
lambda_smooth: 0.02
lambda_linear: 0.005
seed: 1234
