"""The hardness profile from the exact state vector."""

from dataclasses import dataclass

from a2c.profile.simulated import DirectProfile
from a2c.simulate.protocol import Profiler
from a2c.simulate.statevector import StateVector


@dataclass(frozen=True)
class ExactProfile(DirectProfile):
    """For problems whose connected components each fit in memory."""

    def source(self) -> tuple[str, Profiler]:
        return "exact", StateVector()
