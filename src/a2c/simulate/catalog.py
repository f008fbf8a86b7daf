"""The simulators that train nothing, from the most accurate to the least.

The angle search chooses from them. It takes the last for an estimate that needs another's check.
"""

from a2c.simulate.guarded import GuardedSemiclassical
from a2c.simulate.protocol import Differentiable
from a2c.simulate.statevector import StateVector
from a2c.simulate.tree import TreeMessages

SIMULATORS: tuple[Differentiable, ...] = (StateVector(), TreeMessages(), GuardedSemiclassical())
