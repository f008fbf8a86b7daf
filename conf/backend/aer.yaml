# Ideal circuits, sampled on Qiskit Aer.
_target_: a2c.options.AerBackend
shots: 4096
schedules: null  # all of them, or a list such as [linear,refined]
dry_run: false
method: auto  # or statevector, matrix_product_state
max_bond: 64  # where a matrix product state is truncated; discarding over 0.01 of the weight loses trust
