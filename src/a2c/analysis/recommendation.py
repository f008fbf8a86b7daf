"""Which schedule to use. This module decides, and `reasons.py` puts the decision into words.

The favourite is the schedule that looks best before any outcome is trusted, most often the angle
search's choice. It stands until its own outcome is trusted and another trusted one is clearly
ahead. Doubt about a figure is no reason to recommend a schedule that is very likely worse.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from a2c.analysis.comparison import OPTIMUM, lead, value
from a2c.analysis.findings import Findings, Outcome
from a2c.analysis.verdict import Contest
from a2c.schedule.plan import EXTENSION
from a2c.search.record import SearchRecord

_DIGITS = 7  # compared, so that rounding, which a constant or a scale changes, breaks no tie


@dataclass(frozen=True, eq=False)
class Guesses:
    """What was known of the schedules before the backend ran, each as result.json holds it."""

    estimates: dict[str, float] = field(default_factory=dict)  # semiclassical means
    search: SearchRecord | None = None
    simulated: Findings | None = None  # before a circuit run
    # Under constraints the guide's means include penalties, so it names its best schedule instead.
    preferred: str | None = None


class Why(Enum):
    """The grounds for a choice."""

    # The favourite stands.
    SIMULATION = auto()
    PREDICTED_QUALITY = auto()
    SEARCH = auto()
    GUIDE = auto()
    # Trusted outcomes decide.
    ONLY_RUN = auto()
    ONLY_TRUSTED = auto()
    AHEAD = auto()
    BEST_TAIL = auto()
    # Trusted outcomes are level.
    TIE_EXACT = auto()
    TIE_SIMULATION = auto()
    TIE_SEARCH = auto()
    TIE_BASELINE = auto()
    TIE_BEST = auto()
    # There is nothing to go by.
    NOTHING_FEASIBLE = auto()
    NOTHING_TRUSTED = auto()


class Choice(NamedTuple):
    schedule: str
    why: Why


def choose(contest: Contest, guesses: Guesses) -> Choice | None:
    """None where there are no outcomes and no guide ran."""
    outcomes, trusted = contest.outcomes, contest.trusted
    favourite = _favourite(contest, guesses)
    if not outcomes:
        return favourite
    fallback = favourite.schedule if favourite else next(iter(outcomes))
    if all(outcome.feasible == 0 for outcome in outcomes.values()):
        return Choice(fallback, Why.NOTHING_FEASIBLE)
    if favourite and favourite.schedule not in trusted:
        return favourite
    if not trusted:
        return Choice(fallback, Why.NOTHING_TRUSTED)
    if not contest.decided:
        return Choice(contest.leaders[0], Why.ONLY_TRUSTED if contest.left_out else Why.ONLY_RUN)
    # A model's verdict rests on the mean, which is not what `guide.objective=tail` asks for.
    aimed_at_tail = guesses.search and guesses.search.objective == "tail"
    if aimed_at_tail and all(outcome.optimum_error is not None for outcome in trusted.values()):
        return Choice(max(trusted, key=lambda name: value(trusted[name], OPTIMUM)), Why.BEST_TAIL)
    if contest.winner:
        return Choice(contest.winner, Why.AHEAD)
    return _break_tie({name: trusted[name] for name in contest.leaders}, favourite, guesses)


def worth_running(guesses: Guesses, sense: str) -> list[str]:
    """For a device: the favourite, and the best simulated of our schedules if it is the paper's."""
    favourite = _favourite(Contest({}, sense), guesses)
    names = [favourite.schedule] if favourite else []
    simulated = guesses.simulated.outcomes if guesses.simulated else {}
    ours = {name: outcome for name, outcome in simulated.items() if name in EXTENSION}
    return [*names, _best(ours)] if ours and not set(names) & set(EXTENSION) else names


def _favourite(contest: Contest, guesses: Guesses) -> Choice | None:
    """Where circuits were run, it is one of them."""
    outcomes = contest.outcomes
    measured = any(outcome.evidence in ("simulated", "hardware") for outcome in outcomes.values())
    candidates = _candidates(contest, guesses)
    return next((each for each in candidates if each.schedule in outcomes or not measured), None)


def _candidates(contest: Contest, guesses: Guesses) -> Iterator[Choice]:
    """From the best founded to the least."""
    search, outcomes = guesses.search, contest.outcomes
    if guesses.simulated and (earlier := guesses.simulated.verdict.recommendation):
        yield Choice(earlier.schedule, Why.SIMULATION)
    # A search on the mean with its penalties says little of the feasible strings, and one that
    # nothing judged has not been compared with the other schedules.
    aimed_at_quality = search and search.objective == "feasible" and search.judged_by
    if not aimed_at_quality and any(outcome.feasible for outcome in outcomes.values()):
        yield Choice(_best(outcomes), Why.PREDICTED_QUALITY)
    if search:
        yield Choice(search.kept or "optimized", Why.SEARCH)
    elif guesses.estimates or guesses.preferred:
        # It rests on a classical estimate alone, so even its doubted outcome can count against it.
        own, rivals = outcomes.get("guided"), contest.trusted.values()
        if not (own and any(lead(own, rival, "mean", contest.sense) > 0 for rival in rivals)):
            yield Choice("guided", Why.GUIDE)


def _break_tie(tied: Mapping[str, Outcome], favourite: Choice | None, guesses: Guesses) -> Choice:
    if all(outcome.evidence == "exact" for outcome in tied.values()):
        return Choice(next(iter(tied)), Why.TIE_EXACT)
    if favourite and favourite.schedule in tied:
        if favourite.why is Why.SIMULATION:
            return Choice(favourite.schedule, Why.TIE_SIMULATION)
        if favourite.schedule != _best(tied):
            return Choice(favourite.schedule, Why.TIE_SEARCH)
    if "linear" in tied and not (favourite or guesses.estimates):
        return Choice("linear", Why.TIE_BASELINE)
    return Choice(_best(tied), Why.TIE_BEST)


def _best(outcomes: Mapping[str, Outcome]) -> str:
    """By the quality under constraints, and otherwise by the mean."""

    def merit(name: str) -> float:
        if quality := outcomes[name].quality:
            return float(f"{quality.value:.{_DIGITS}g}")
        return round(outcomes[name].span_share or 0.0, _DIGITS)

    return max(outcomes, key=merit)
