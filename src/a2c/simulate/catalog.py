"""The simulators that train nothing, from the most accurate to the least.

The angle search chooses from them. It takes the first to be exact, and the last to be an estimate
that another simulator must confirm.
"""

from a2c.problem.qubo import Ising
from a2c.simulate.guarded import GuardedSemiclassical
from a2c.simulate.protocol import Differentiable
from a2c.simulate.statevector import StateVector
from a2c.simulate.tensor import TensorNetwork
from a2c.simulate.tree import TreeMessages

SIMULATORS: tuple[Differentiable, ...] = (
    StateVector(),
    TensorNetwork(),
    TreeMessages(),
    GuardedSemiclassical(),
)
_MEANS_PER_GRADIENT = 4
_TENSOR_SECONDS, _TENSOR_SIZE = 0.3, 1500  # a gradient of up to so many variables times layers


def gradient_cost(simulator: Differentiable, ising: Ising, depth: int) -> float:
    """Rough seconds for one evaluation of a landscape, or infinity as for `cost`."""
    seconds = _MEANS_PER_GRADIENT * simulator.cost(ising, depth)
    if isinstance(simulator, TensorNetwork) and seconds < float("inf"):
        # Its landscape lowers the bond to keep to a budget, which its mean does not.
        return min(seconds, _TENSOR_SECONDS * max(1, ising.n * depth / _TENSOR_SIZE))
    return seconds
