"""How the `optimized` schedule was found. It is saved, so a new field needs a default."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class JudgedMean:
    """A schedule's mean as the search's judge found it, in the user's units."""

    mean: float
    mean_error: float
    reasons: tuple[str, ...] = ()  # to doubt it


@dataclass(frozen=True)
class SearchRecord:
    """The `search` of result.json."""

    objective: str  # what was really aimed at: mean, tail or feasible
    searched_with: str
    judged_by: str | None
    evaluations: int
    kept: str | None  # the rival whose angles `optimized` has, where the search did not beat it
    note: str  # what the choice rests on, in whole sentences
    means: dict[str, JudgedMean] = field(default_factory=dict)
