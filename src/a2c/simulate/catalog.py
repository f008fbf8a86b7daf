"""The simulators that train nothing. Their order means nothing: `choice.py` reads their traits."""

from dataclasses import replace

import numpy as np

from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles
from a2c.simulate.gaussian import GaussianField
from a2c.simulate.guarded import GuardedSemiclassical
from a2c.simulate.protocol import Landscape, Simulator
from a2c.simulate.statevector import StateVector
from a2c.simulate.tensor import TensorNetwork
from a2c.simulate.tree import TreeMessages

# A descent exploits truncation error, so it needs a finer tolerance than a mean does.
_LANDSCAPE_TOLERANCE = 5e-5


class SearchNetwork(TensorNetwork):
    """The tensor network, with a landscape as accurate as its budget allows."""

    def landscape(self, ising: Ising, depth: int, tilt: float, seed: int = 0) -> Landscape:
        finer = replace(self, tolerance=_LANDSCAPE_TOLERANCE)
        return TensorNetwork.landscape(finer, ising, depth, tilt, seed)

    def strings(
        self, ising: Ising, angles: Angles, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Samples are dear, so they repeat beyond its own number of them."""
        drawn = self.sample(ising, angles, min(count, self.samples), int(rng.integers(2**31)))
        return np.resize(drawn, (count, ising.n))


SIMULATORS: tuple[Simulator, ...] = (
    StateVector(),
    SearchNetwork(),
    TreeMessages(),
    GaussianField(),
    GuardedSemiclassical(),
)
