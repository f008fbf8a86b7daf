"""The QUBO and its Ising form, the generator, file readers and the reference optimum."""
