hardness:  # r = epsilon + a sqrt(V_H) + b sqrt(G) + sum of weight * sqrt(proxy)
  a: 1.0
  b: 0.2
  epsilon: 1.0e-8
  weights: {}
  proxies: {}
