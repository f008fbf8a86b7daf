cutoff: null  # k drops every coupling with |i-j| > k, which changes the problem
optimum: null  # a known optimum, in the problem's own sense
certify_seconds: 0.0  # time for HiGHS to prove an optimum that cannot be enumerated
