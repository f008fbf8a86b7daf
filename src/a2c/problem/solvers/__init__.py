"""Classical minimisers of an Ising energy, from exact to heuristic."""
