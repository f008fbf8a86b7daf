# Qiskit Aer with the layout and noise of a device's offline snapshot.
_target_: a2c.options.FakeBackend
shots: 4096
schedules: null  # all of them, or a list such as [linear,refined]
dry_run: false
device: ibm_pittsburgh
gates: auto  # or cz, fractional; auto takes those with the less noise in the forecast
routing: auto  # or line, sabre
routing_seed: 88
sat_seconds: 10.0
force: false  # run a circuit that is too noisy, or whose simulation takes hours
