"""What the report reads from a run folder: result.json, and the curves that it leaves out."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from a2c.analysis.comparison import direction
from a2c.analysis.findings import Comparison, Outcome, Recommendation, Verdict, from_record
from a2c.analysis.reasons import recommend
from a2c.analysis.recommendation import Guesses
from a2c.analysis.span import Span
from a2c.analysis.verdict import Contest
from a2c.analysis.wording import crowded
from a2c.errors import A2CError
from a2c.schedule.plan import SCHEDULES

Record = Mapping[str, Any]  # a part that another package wrote, and that is shown as it comes

RESULT = "result.json"
_NEWEST_FORMAT = 3


@dataclass(frozen=True)
class Layers:
    gamma: list[float]
    beta: list[float]
    nodes: list[float] | None = None  # free angles have none


@dataclass(frozen=True, eq=False)
class Result(Guesses):
    """result.json of any format. A part that the run never reached is empty."""

    status: str | None = None
    instance: Record = field(default_factory=dict)
    ansatz: Record = field(default_factory=dict)
    penalties: Record | None = None
    profile: Record = field(default_factory=dict)
    validation: Record = field(default_factory=dict)
    schedules: dict[str, Layers] = field(default_factory=dict)
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    comparisons: dict[str, Comparison] = field(default_factory=dict)
    verdict: Verdict | None = None
    timings: dict[str, float] = field(default_factory=dict)
    settings: Record = field(default_factory=dict)

    @classmethod
    def of(cls, record: Record) -> Self:
        return from_record(cls, record)

    @property
    def ideal(self) -> Self:
        """The simulation that went before a circuit run, as a result of its own."""
        return replace(self, **vars(self.simulated)) if self.simulated else self

    @property
    def shown(self) -> Self:
        """The backend's own outcomes, or until there are any, the simulated ones."""
        return self if self.outcomes else self.ideal

    @property
    def optimum(self) -> float:
        return self.verdict.reference if self.verdict else self.instance["reference"]["value"]

    @property
    def span(self) -> Span:
        """Format 1 has no random mean, and only the direction from the optimum matters there."""
        optimum, random_mean = self.optimum, self.instance.get("random_mean")
        worse = optimum - direction("mean", self.instance["sense"]) * (abs(optimum) or 1.0)
        return Span(worse if random_mean is None else random_mean, optimum)

    @property
    def crowded(self) -> bool:
        """Whether a constant in the objective leaves six digits too few to show the span."""
        values = [self.optimum, self.instance.get("random_mean")]
        values += [outcome.mean for outcome in self.outcomes.values()]
        return crowded([value for value in values if value is not None])

    @cached_property
    def recommendation(self) -> Recommendation | None:
        """A run that stopped before its outcomes still has its search to go by."""
        if self.verdict or not self.instance:
            return self.verdict.recommendation if self.verdict else None
        return recommend(Contest({}, self.instance["sense"]), self)

    @property
    def recommended(self) -> str | None:
        return self.recommendation.schedule if self.recommendation else None

    @property
    def finder(self) -> str | None:
        """The schedule with the best string, unless no string was feasible."""
        found = {name: o.best for name, o in self.outcomes.items() if o.best is not None}
        best = max if found and self.instance["sense"] == "max" else min
        return best(self.in_order(found), key=found.__getitem__, default=None)

    def in_order(self, names: Iterable[str]) -> list[str]:
        """The recommended schedule first and then the winner, where a narrow screen shows them."""
        first, winner = self.recommended, self.verdict and self.verdict.winner
        return sorted(names, key=lambda name: (name != first, name != winner) if first else (0, 0))


@dataclass(frozen=True)
class Run:
    """A part that the run never made is empty."""

    result: Result
    histories: dict[str, list[Record]] = field(default_factory=dict)  # each twin's, by segment
    cem: list[Record] = field(default_factory=list)
    audit: Record = field(default_factory=dict)
    # By schedule, the files that exist, relative to the folder.
    circuits: dict[str, str] = field(default_factory=dict)
    compiled: dict[str, str] = field(default_factory=dict)

    @classmethod
    def load(cls, folder: Path) -> Self:
        result = read_result(folder)

        def part(name: str) -> Any:
            return read_json(folder / name) if (folder / name).exists() else {}

        def files(*patterns: str) -> dict[str, str]:
            paths = [(n, p.format(n)) for n in result.schedules for p in patterns]
            return {n: path for n, path in paths if n in SCHEDULES and (folder / path).is_file()}

        audit = part("hardware/audit.json")
        attempt = f"hardware/attempt-{int(audit.get('attempt', 1))}/circuits"
        return cls(
            result,
            {name: rows for name in SCHEDULES if (rows := part(f"training/{name}/history.json"))},
            part("schedules/cem.json").get("history", []) if result.schedules else [],
            audit,
            files("schedules/circuits/{}.qasm"),
            files(attempt + "/{}.qpy", attempt + "/{}.qpy.gz"),
        )


def read_result(folder: Path) -> Result:
    path = folder / RESULT
    result = read_json(path)
    if not isinstance(result, dict) or not isinstance(result.get("format"), int):
        raise A2CError(f"{path} is not the result of an a2c run.")
    if result["format"] > _NEWEST_FORMAT:
        raise A2CError(
            f"{path} has format {result['format']}, which is newer than this release reads "
            f"({_NEWEST_FORMAT}). Upgrade a2c."
        )
    return Result.of(result)


@contextmanager
def expecting_intact(folder: Path) -> Iterator[None]:
    """Saved files are taken as they were written, so a missing or odd field means damage."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        cause = ": ".join(str(error).splitlines()[:2])  # pydantic names the first bad field second
        raise A2CError(
            f"The results in {folder} are damaged ({type(error).__name__}: {cause}). "
            "`a2c verify` names the file."
        ) from error


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise A2CError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise A2CError(f"{path} is damaged: it is not JSON. Restore it from a copy.") from error
