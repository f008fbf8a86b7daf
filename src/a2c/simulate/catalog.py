"""The simulators that train nothing, from the most accurate to the least."""

from a2c.simulate.guarded import GuardedSemiclassical
from a2c.simulate.protocol import Differentiable
from a2c.simulate.statevector import StateVector

SIMULATORS: tuple[Differentiable, ...] = (StateVector(), GuardedSemiclassical())
