"""QAOA on a tensor network with the shape of the problem's graph, for sparse problems."""

from a2c.simulate.tensor.network import TensorNetwork

__all__ = ["TensorNetwork"]
