"""The simulators that train nothing, from the most accurate to the least.

The angle search chooses from them. It takes the first to be exact, and the last to be an estimate
that another simulator must confirm.
"""

from dataclasses import replace

from a2c.problem.qubo import Ising
from a2c.simulate.guarded import GuardedSemiclassical
from a2c.simulate.protocol import Differentiable, Landscape
from a2c.simulate.statevector import StateVector
from a2c.simulate.tensor import TensorNetwork
from a2c.simulate.tree import TreeMessages

_MEANS_PER_GRADIENT = 4
_TENSOR_SECONDS, _TENSOR_SIZE = 0.45, 2000  # a gradient of up to so many variables times layers
# A descent seeks out the error of truncation. At the mean's tolerance it gained 4% that was not
# there, on a 3-regular graph at p=3.
_LANDSCAPE_TOLERANCE = 5e-5


class SearchNetwork(TensorNetwork):
    """The tensor network, with a landscape as accurate as its budget allows."""

    def landscape(self, ising: Ising, depth: int, tilt: float, seed: int = 0) -> Landscape:
        finer = replace(self, tolerance=_LANDSCAPE_TOLERANCE)
        return TensorNetwork.landscape(finer, ising, depth, tilt, seed)


SIMULATORS: tuple[Differentiable, ...] = (
    StateVector(),
    SearchNetwork(),
    TreeMessages(),
    GuardedSemiclassical(),
)


def gradient_cost(simulator: Differentiable, ising: Ising, depth: int) -> float:
    """Rough seconds for one evaluation of a landscape, or infinity as for `cost`."""
    seconds = _MEANS_PER_GRADIENT * simulator.cost(ising, depth)
    if isinstance(simulator, TensorNetwork) and seconds < float("inf"):
        # Its landscape lowers the bond to keep to a budget, which its mean does not.
        return min(seconds, _TENSOR_SECONDS * max(1, ising.n * depth / _TENSOR_SIZE))
    return seconds
