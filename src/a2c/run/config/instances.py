"""Where a run's problem comes from: the options of the `instance` group."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from a2c.errors import A2CError
from a2c.problem.generate import cut_off, generate
from a2c.problem.model import Model
from a2c.problem.qubo import Problem, Sense
from a2c.problem.readers import read_problem
from a2c.words import plural


@dataclass(frozen=True, eq=False)
class Instance:
    """A problem with a short name, and an account of how it was made or read."""

    problem: Problem | Model
    name: str
    reading: str

    @cached_property
    def model(self) -> Model:
        return Model.of(self.problem)


@dataclass(frozen=True, kw_only=True)
class Source:
    cutoff: int | None = None
    optimum: float | None = None
    certify_seconds: float = 0.0

    def load(self) -> Instance:
        """The instance that every stage sees."""
        whole = self._whole()
        if self.cutoff is None:
            return whole
        if whole.model.constrained:
            raise A2CError("instance.cutoff would drop parts of the constraints. Leave it out.")
        uncut = whole.model.objective
        problem, count = cut_off(uncut, self.cutoff), len(uncut.pairs)
        note = (
            f"instance.cutoff={self.cutoff} drops {count - len(problem.pairs)} of {count} "
            "couplings. Every stage and every outcome is for that changed problem."
        )
        return replace(whole, problem=problem, reading=f"{whole.reading}\n  {note}")

    def _whole(self) -> Instance:
        raise A2CError("instance._target_ must name a kind of source, such as File.")


@dataclass(frozen=True, kw_only=True)
class Generated(Source):
    n: int
    seed: int
    density: float = 0.18
    band: int | None = None

    def _whole(self) -> Instance:
        problem = generate(self.n, self.seed, self.density, self.band)
        return _drawn(problem, self.seed, "" if self.band is None else "_band")


@dataclass(frozen=True, kw_only=True)
class Native(Source):
    seed: int

    def _whole(self) -> Instance:
        from a2c.hardware.device import live_couplers

        return _drawn(generate(156, self.seed, pairs=live_couplers()), self.seed, "_native")


@dataclass(frozen=True, kw_only=True)
class File(Source):
    path: str | None = None
    format: str | None = None
    sense: Sense | None = None
    index: int | None = None
    decimal: str | None = None

    def _whole(self) -> Instance:
        if self.path is None:
            raise A2CError("instance=file needs instance.path=YOUR_FILE.")
        reading = read_problem(self.path, self.format, self.sense, self.index, self.decimal)
        return Instance(reading.model, Path(self.path).name, reading.describe())


def _drawn(problem: Problem, seed: int, suffix: str) -> Instance:
    name = f"n{problem.n}{suffix}"
    reading = (
        f"Generated {name} from seed {seed}: {problem.n} variables, "
        f"{plural(len(problem.pairs), 'coupling')}, sense min, offset 0."
    )
    return Instance(problem, name, reading)
