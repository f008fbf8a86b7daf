# A real IBM device. This spends paid device time unless dry_run is set.
_target_: a2c.options.IBMBackend
shots: 4096
schedules: null  # linear, refined and the best in simulation, or a list such as [linear,refined]
dry_run: false  # compile and price the circuits offline, with no account
device: ibm_pittsburgh
gates: auto  # or cz, fractional; auto takes those with the less noise in the forecast
routing: auto  # or line, sabre to allow that method alone
routing_seed: 88
sat_seconds: 10.0  # the time limit for placing variables on the line
force: false  # submit at one expected error for each qubit or more
wait: false  # stay until the jobs end, instead of leaving them to `a2c collect`
