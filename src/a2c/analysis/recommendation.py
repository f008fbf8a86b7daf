"""Which schedule to use. This module decides, and `reasons.py` puts the decision into words.

Better evidence goes first, and no impossible value is ever used. Means are compared as shares of
the span, so no constant, scale or sense changes the advice.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from a2c.analysis.comparison import OPTIMUM, value
from a2c.analysis.findings import Findings, Outcome
from a2c.analysis.span import Span
from a2c.analysis.verdict import Contest
from a2c.schedule.plan import EXTENSION
from a2c.search.record import SearchRecord

_CLEAR_GAIN = 3.0  # in quality, from which an untrusted prediction outweighs a trusted one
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

    ONLY_RUN = auto()
    ONLY_TRUSTED = auto()
    AHEAD = auto()
    AHEAD_OF_TRUSTED = auto()
    BEST_TAIL = auto()
    TIE_EXACT = auto()
    TIE_SIMULATION = auto()
    TIE_ESTIMATES = auto()
    TIE_BASELINE = auto()
    TIE_MEAN = auto()
    TIE_QUALITY = auto()
    SIMULATION = auto()
    PREDICTED_QUALITY = auto()
    CAUTIOUSLY_AHEAD = auto()
    SEARCH_MEANS = auto()
    CAUTIOUS_MEANS = auto()
    ESTIMATES = auto()
    GUARDED = auto()
    PREFERRED = auto()
    NOTHING_FEASIBLE = auto()
    NOTHING_POSSIBLE = auto()
    NO_GUIDE = auto()


class Choice(NamedTuple):
    schedule: str
    why: Why
    # For CAUTIOUSLY_AHEAD: its share of the span, the best trusted schedule, and that one's share.
    margin: tuple[float, str, float] | None = None


def choose(contest: Contest, span: Span, guesses: Guesses) -> Choice | None:
    outcomes, leaders = contest.outcomes, contest.leaders
    if len(outcomes) > 1 and any(outcome.quality for outcome in outcomes.values()):
        return _by_quality(contest, span, guesses)
    if not leaders:
        return _without_trust(outcomes, span, guesses)
    if len(outcomes) == 1:
        return Choice(leaders[0], Why.ONLY_RUN)
    choice = _for_the_tail(contest, guesses) or _among_leaders(contest, span, guesses)
    return _doubted_but_ahead(choice.schedule, contest, span, guesses) or choice


def favourites(span: Span, guesses: Guesses) -> list[str]:
    """The schedule that simulation recommends, and the best of ours if that is another."""
    choice = _without_trust({}, span, guesses)
    names = [choice.schedule] if choice else []
    simulated = guesses.simulated.outcomes if guesses.simulated else {}
    if guesses.preferred:
        shares = {guesses.preferred: 0.0} | {n: value(o, "quality") for n, o in simulated.items()}
    else:
        shares = _cautious_shares(simulated, span, guesses) if guesses.estimates else {}
    ours = [name for name in EXTENSION if name in shares]
    if ours and not set(names) & set(ours):
        names.append(max(ours, key=shares.__getitem__))
    return names


def _by_quality(contest: Contest, span: Span, guesses: Guesses) -> Choice:
    qualities = {
        name: float(f"{value(outcome, 'quality'):.{_DIGITS}g}")
        for name, outcome in contest.outcomes.items()
    }
    top = max(qualities, key=qualities.__getitem__)
    if not qualities[top]:
        return _without_trust({}, span, guesses) or Choice(top, Why.NOTHING_FEASIBLE)
    best = max(contest.leaders, key=qualities.__getitem__, default=None)
    if best is None or (top in contest.left_out and qualities[top] > _CLEAR_GAIN * qualities[best]):
        return Choice(top, Why.PREDICTED_QUALITY)
    return Choice(best, Why.TIE_QUALITY if contest.leaders[1:] else Why.AHEAD_OF_TRUSTED)


def _for_the_tail(contest: Contest, guesses: Guesses) -> Choice | None:
    """A model's verdict rests on the mean, which is not what `guide.objective=tail` asks for."""
    trusted, aimed = contest.trusted, guesses.search and guesses.search.objective == "tail"
    if not aimed or any(outcome.optimum_error is None for outcome in trusted.values()):
        return None
    return Choice(max(trusted, key=lambda name: value(trusted[name], OPTIMUM)), Why.BEST_TAIL)


def _among_leaders(contest: Contest, span: Span, guesses: Guesses) -> Choice:
    leaders, outcomes = contest.leaders, contest.outcomes
    if not contest.decided:
        return Choice(leaders[0], Why.ONLY_TRUSTED)
    if contest.winner:
        return Choice(contest.winner, Why.AHEAD_OF_TRUSTED if contest.left_out else Why.AHEAD)
    if (evidence := outcomes[leaders[0]].evidence) == "exact":
        return Choice(leaders[0], Why.TIE_EXACT)
    if evidence != "model-predicted":  # shots cannot tell them apart, but a simulator may
        earlier = guesses.simulated.outcomes if guesses.simulated else {}
        choice = _without_trust({}, span, guesses)
        if earlier and choice and choice.schedule in leaders:
            return Choice(choice.schedule, Why.TIE_SIMULATION)
        shares = _cautious_shares(earlier, span, guesses)
        if set(leaders) <= set(shares):
            return Choice(max(leaders, key=shares.__getitem__), Why.TIE_ESTIMATES)
    if "linear" in leaders and not guesses.estimates:
        return Choice("linear", Why.TIE_BASELINE)
    best = max(leaders, key=lambda name: round(outcomes[name].span_share or 0.0, _DIGITS))
    return Choice(best, Why.TIE_MEAN)


def _doubted_but_ahead(name: str, contest: Contest, span: Span, guesses: Guesses) -> Choice | None:
    """A poor schedule must not be advised merely because it was the easiest to simulate."""
    chosen = contest.outcomes[name]
    bar = span.share(value(chosen, "mean")) + (chosen.mean_error or 0.0) / (span.width or 1.0)
    shares = _cautious_shares(contest.outcomes, span, guesses, opinions_needed=2)
    doubted = [other for other in shares if other in contest.left_out]
    best = max(doubted, key=shares.__getitem__, default=None)
    if best is None or shares[best] <= bar:
        return None
    return Choice(best, Why.CAUTIOUSLY_AHEAD, (shares[best], name, bar))


def _without_trust(outcomes: Mapping[str, Outcome], span: Span, guesses: Guesses) -> Choice | None:
    earlier = guesses.simulated and guesses.simulated.verdict.recommendation
    if earlier and (not outcomes or earlier.schedule in outcomes):
        return Choice(earlier.schedule, Why.SIMULATION)
    if guesses.preferred and not outcomes:
        return Choice(guesses.preferred, Why.PREFERRED)
    if not guesses.estimates:
        return Choice(next(iter(outcomes)), Why.NO_GUIDE) if outcomes else None
    shares, known = _cautious_shares(outcomes, span, guesses), list(outcomes or guesses.estimates)
    possible = [name for name in known if name in shares]
    if "guided" in known and "guided" not in possible:
        # The guide charges for the estimate's known fault, and ranked `guided` first even so.
        return Choice("guided", Why.GUARDED)
    if not possible:
        return Choice(known[0], Why.NOTHING_POSSIBLE)
    best = max(possible, key=shares.__getitem__)
    if guesses.search and best in guesses.search.means:
        return Choice(best, Why.SEARCH_MEANS)
    return Choice(best, Why.CAUTIOUS_MEANS if outcomes else Why.ESTIMATES)


def _cautious_shares(
    outcomes: Mapping[str, Outcome], span: Span, guesses: Guesses, opinions_needed: int = 1
) -> dict[str, float]:
    """A low estimate of each schedule's share of the span, from the best evidence on it.

    A trusted outcome stands alone, and so does a mean from the search's judge, unless the judge
    was a twin that failed its checks. Otherwise the lowest of the possible means counts.
    """
    search, shares = guesses.search, {}
    for name in {**outcomes, **guesses.estimates}:
        outcome, judged = outcomes.get(name), search.means.get(name) if search else None
        first, alone = outcome or judged, bool(outcome and outcome.trusted)
        if search and judged and not alone and not (search.judged_by == "twin" and judged.reasons):
            first, alone = judged, True
        opinions = [(first.mean or 0.0, first.mean_error or 0.0)] if first else []
        if not alone and name in guesses.estimates:
            opinions.append((guesses.estimates[name], 0.0))
        # An estimate beyond the optimum has no value to use, but does not speak against a schedule.
        lows = [
            span.share(mean) - error / (span.width or 1.0)
            for mean, error in opinions
            if not span.impossible(mean)
        ]
        if lows and (alone or len(opinions) >= opinions_needed):
            shares[name] = round(min(lows), _DIGITS)
    return shares
