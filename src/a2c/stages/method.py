"""The choices that decide a run: its ramp and seed, and one object for each config group."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

from a2c.problem.qubo import Ising
from a2c.profile.hardness import Hardness, Profile
from a2c.schedule.cem import CrossEntropy
from a2c.schedule.plan import EXTENSION, GIVEN, PAPER, RAMPS
from a2c.schedule.ramp import Schedule
from a2c.search.free import AutoGuide
from a2c.search.penalties import Penalties
from a2c.search.ramps import SemiclassicalGuide
from a2c.stages.ansatz import XY, AnsatzOption, Standard
from a2c.stages.backends import BackendSetting

if TYPE_CHECKING:
    from a2c.twin.ranks.cluster import Cluster
    from a2c.twin.segments import Recipe, SegmentModule


class ProfileSource(Protocol):
    """An option of the `profile` group. One that `trains` is given the twin of the linear ramp.

    One that takes more than the standard ansatz says so in `traits`, as a simulator does.
    """

    @property
    def trains(self) -> bool: ...

    @property
    def hardness(self) -> Hardness: ...

    def check(self, ising: Ising, ramp: Schedule) -> None: ...

    def measure(
        self, ising: Ising, ramp: Schedule, seed: int, twin: "SegmentModule | None" = None
    ) -> Profile: ...


class Method:
    """`build` makes a group's object when it is first needed, or gives None for `none`.

    A run that trains nothing therefore never builds `model`, and never loads Lightning.
    """

    def __init__(self, ramp: Schedule, seed: int, build: Callable[[str], Any]) -> None:
        self.ramp, self.seed, self._build = ramp, seed, build
        self.angles: dict[str, Any] | None = None  # the user's own, as `read_angles` gives them

    @cached_property
    def ansatz(self) -> AnsatzOption:
        return self._build("ansatz") or Standard()

    @cached_property
    def model(self) -> "Recipe":
        return self._build("model")

    @cached_property
    def trainer(self) -> "Cluster":
        return self._build("trainer")

    @cached_property
    def profile(self) -> ProfileSource:
        return self._build("profile")

    @cached_property
    def cem(self) -> CrossEntropy | None:
        return self._build("cem")

    @cached_property
    def guide(self) -> SemiclassicalGuide | None:
        return self._build("guide")

    @cached_property
    def penalties(self) -> Penalties:
        return self._build("penalties")

    @cached_property
    def backend(self) -> BackendSetting:
        return self._build("backend")

    @property
    def free_search(self) -> AutoGuide | None:
        """The guide, if it also searches all 2p angles."""
        return self.guide if isinstance(self.guide, AutoGuide) else None

    @property
    def schedule_names(self) -> list[str]:
        made = (*PAPER, *EXTENSION) if self.free_search else RAMPS if self.guide else PAPER
        # Our ramps need classical spins, which cannot follow XY mixers.
        absent = ("tuned", "guided") if isinstance(self.ansatz, XY) else ()
        return [name for name in made if name not in absent] + ([GIVEN] if self.angles else [])
