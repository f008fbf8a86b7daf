"""Adaptive Algorithmic Control: from a QUBO to a better QAOA schedule."""
