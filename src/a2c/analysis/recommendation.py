"""Which schedule to use. Better evidence goes first, and no impossible value is ever used.

Means are compared as shares of the span, which is 0 for random guessing and 1 for the optimum. No
constant, scale or sense changes a share, so none changes the advice.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from a2c.analysis.comparison import LEVELS, Outcome, value
from a2c.analysis.wording import listing
from a2c.schedule.plan import EXTENSION
from a2c.search.record import SearchRecord
from a2c.simulate.names import simulator_name

Advice = dict[str, str]

_ROUNDING = 1e-9  # of the span
_CLEAR_GAIN = 3.0  # in quality, from which an untrusted prediction outweighs a trusted one


@dataclass(frozen=True)
class Span:
    """From the mean of random strings to the optimum, both in the user's units."""

    random_mean: float
    optimum: float

    @property
    def width(self) -> float:
        return abs(self.optimum - self.random_mean)

    def share(self, mean: float) -> float:
        return (mean - self.random_mean) / (self.optimum - self.random_mean) if self.width else 0.0

    def impossible(self, mean: float, error: float = 0.0) -> bool:
        """Whether a mean lies beyond the optimum by more than its error."""
        return self.share(mean) > 1 + _ROUNDING + error / (self.width or 1.0)


@dataclass(frozen=True, eq=False)
class Guesses:
    """What was known of the schedules before the backend ran, each as result.json holds it."""

    estimates: Mapping[str, float] = field(default_factory=dict)  # semiclassical means
    search: SearchRecord | None = None  # the free search, with its judge's means
    simulated: Mapping[str, Any] | None = None  # the outcomes and verdict before a circuit run
    # Under constraints the guide's means include penalties, so it names its best schedule instead.
    preferred: str | None = None


def recommend(
    outcomes: Mapping[str, Outcome], leaders: list[str], span: Span, guesses: Guesses
) -> Advice | None:
    """`leaders` are the trusted outcomes that no other trusted one clearly beats."""
    if any("quality" in outcome for outcome in outcomes.values()) and len(outcomes) > 1:
        return _under_constraints(outcomes, leaders, span, guesses)
    if not leaders:
        return _without_trust(outcomes, span, guesses)
    if len(outcomes) == 1:
        return _advise(leaders[0], "none", "It is the only schedule that was run.")
    advice = _for_the_tail(outcomes, guesses) or _among(leaders, outcomes, span, guesses)
    chosen = outcomes[advice["schedule"]]
    # A poor schedule must not be advised merely because it was the easiest to simulate.
    bar = span.share(chosen["mean"]) + _error(chosen, span)
    shares = _cautious_shares(outcomes, span, guesses, opinions_needed=2)
    doubted = [name for name in shares if name in outcomes and not outcomes[name]["trusted"]]
    best = max(doubted, key=shares.__getitem__, default=None)
    if best is None or shares[best] <= bar:
        return advice
    reason = (
        f"Its outcome is not trusted, but even a cautious estimate of it ({shares[best]:.0%} of "
        f"the span) is ahead of {advice['schedule']}, the best trusted one ({bar:.0%} at most)."
    )
    return _advise(best, "estimate", reason)


def favourites(span: Span, guesses: Guesses) -> list[str]:
    """The schedule that simulation recommends, and the best of ours if that is another."""
    advice = _without_trust({}, span, guesses)
    names = [advice["schedule"]] if advice else []
    simulated = (guesses.simulated or {}).get("outcomes", {})
    if guesses.preferred:
        shares = {guesses.preferred: 0.0} | {n: value(o, "quality") for n, o in simulated.items()}
    else:
        shares = _cautious_shares(simulated, span, guesses) if guesses.estimates else {}
    ours = [name for name in EXTENSION if name in shares]
    if ours and not set(names) & set(ours):
        names.append(max(ours, key=shares.__getitem__))
    return names


def _under_constraints(
    outcomes: Mapping[str, Outcome], leaders: list[str], span: Span, guesses: Guesses
) -> Advice | None:
    """By the quality, which weighs feasibility and objective together."""
    qualities = {name: float(f"{value(o, 'quality'):.7g}") for name, o in outcomes.items()}
    top = max(qualities, key=qualities.__getitem__)
    if not qualities[top]:
        reason = "No string was feasible, so this is only a default."
        return _without_trust({}, span, guesses) or _advise(top, "none", reason)
    best = max(leaders, key=qualities.__getitem__, default=None)
    if best is None or (
        not outcomes[top]["trusted"] and qualities[top] > _CLEAR_GAIN * qualities[best]
    ):
        return _advise(top, "estimate", "Its predicted quality is the best, but is not trusted.")
    source = _source(outcomes, leaders)
    reason = f"It is ahead of every other trusted schedule by {source}."
    if len(leaders) > 1:
        reason = f"Its quality is the best, though {listing(leaders)} are level by {source}."
    return _advise(best, outcomes[best]["evidence"], reason)


def _among(
    leaders: list[str], outcomes: Mapping[str, Outcome], span: Span, guesses: Guesses
) -> Advice:
    evidence, source = outcomes[leaders[0]]["evidence"], _source(outcomes, leaders)
    if len(leaders) == 1:
        rest = "schedule" if all(o["trusted"] for o in outcomes.values()) else "trusted schedule"
        if sum(outcome["trusted"] for outcome in outcomes.values()) == 1:
            return _advise(leaders[0], evidence, "It is the only schedule with a trusted outcome.")
        return _advise(leaders[0], evidence, f"It is ahead of every other {rest} by {source}.")
    level = f"{listing(leaders)} are level by {source}"
    if evidence == "exact":
        return _advise(leaders[0], evidence, f"Any will do: {level}.")
    if evidence != "model-predicted":  # shots cannot tell them apart, but a simulator may
        earlier = guesses.simulated or {"outcomes": {}}
        advice = _without_trust({}, span, guesses)
        if earlier["outcomes"] and advice and advice["schedule"] in leaders:
            return advice | {"reason": f"Simulation without noise breaks the tie: {level}."}
        shares = _cautious_shares(earlier["outcomes"], span, guesses)
        if set(leaders) <= set(shares):
            best = max(leaders, key=shares.__getitem__)
            return _advise(best, "estimate", f"The estimated means break the tie: {level}.")
    if "linear" in leaders and not guesses.estimates:
        return _advise("linear", evidence, f"Nothing was shown to beat the baseline: {level}.")
    best = max(leaders, key=lambda name: _rounded(span.share(outcomes[name]["mean"])))
    return _advise(best, evidence, f"Its mean is the best, though not clearly: {level}.")


def _for_the_tail(outcomes: Mapping[str, Outcome], guesses: Guesses) -> Advice | None:
    """A model's verdict rests on the mean, which is not what `guide.objective=tail` asks for."""
    trusted = {name: outcome for name, outcome in outcomes.items() if outcome["trusted"]}
    aimed = guesses.search and guesses.search.objective == "tail"
    if not aimed or any(outcome.get("optimum_error") is None for outcome in trusted.values()):
        return None
    best = max(trusted, key=lambda name: value(trusted[name], LEVELS[0]))
    reason = f"It has the highest P(optimum) by {_source(outcomes, [best])}."
    return _advise(best, trusted[best]["evidence"], reason)


def _without_trust(outcomes: Mapping[str, Outcome], span: Span, guesses: Guesses) -> Advice | None:
    cause = "No outcome is trusted" if outcomes else "There are no outcomes"
    earlier = guesses.simulated and guesses.simulated["verdict"]["recommendation"]
    if earlier and (not outcomes or earlier["schedule"] in outcomes):
        caveat = "No circuit's outcome is trusted." if outcomes else "That leaves out any noise."
        return earlier | {"reason": f"{earlier['reason']} {caveat}"}
    if guesses.preferred and not outcomes:
        reason = "Nothing shows how often strings are feasible, so this is the guide's own choice."
        return _advise(guesses.preferred, "estimate", reason)
    if not guesses.estimates:
        reason = f"{cause} and no guide ran, so this is only a default."
        return _advise(next(iter(outcomes)), "none", reason) if outcomes else None
    shares = _cautious_shares(outcomes, span, guesses)
    names = [name for name in outcomes or guesses.estimates if name in shares]
    if "guided" in (outcomes or guesses.estimates) and "guided" not in names:
        # The guide charges for the estimate's known fault, and ranked `guided` first even so.
        reason = (
            f"{cause}, and some estimates lie beyond the optimum and are ignored. This choice "
            "rests on the guide's own guarded objective alone."
        )
        return _advise("guided", "estimate", reason)
    if not names:
        reason = f"{cause} and every estimate lies beyond the optimum, so this is only a default."
        return _advise(next(iter(outcomes or guesses.estimates)), "none", reason)
    best = max(names, key=shares.__getitem__)
    if guesses.search and best in guesses.search.means:
        basis = (
            f"the means from {simulator_name(guesses.search.judged_by or '')} in the angle search"
        )
    else:
        basis = "the most cautious estimate of each mean"
        basis = basis if outcomes else "the semiclassical estimate alone"
    return _advise(best, "estimate", f"{cause}, so this choice rests on {basis}.")


def _cautious_shares(
    outcomes: Mapping[str, Outcome], span: Span, guesses: Guesses, opinions_needed: int = 1
) -> dict[str, float]:
    """A low estimate of each schedule's share of the span, from the best evidence on it.

    A trusted outcome stands alone, and so does a mean from the search's judge, unless the judge
    was a twin that failed its checks. Otherwise the lowest of the possible means counts.
    """
    search = asdict(guesses.search) if guesses.search else {"means": {}, "judged_by": None}
    shares = {}
    for name in {**outcomes, **guesses.estimates}:
        outcome, judged = outcomes.get(name), search["means"].get(name)
        if outcome and outcome["trusted"]:
            opinions, needed = [outcome], 1
        elif judged and not (search["judged_by"] == "twin" and judged["reasons"]):
            opinions, needed = [judged], 1
        else:
            estimate = {"mean": guesses.estimates[name]} if name in guesses.estimates else None
            opinions = [opinion for opinion in (outcome or judged, estimate) if opinion]
            needed = opinions_needed
        possible = [o for o in opinions if not span.impossible(o["mean"])]
        # An estimate beyond the optimum has no value to use, but does not speak against a schedule.
        if possible and len(opinions) >= needed:
            shares[name] = _rounded(min(span.share(o["mean"]) - _error(o, span) for o in possible))
    return shares


def _error(opinion: Mapping[str, Any], span: Span) -> float:
    return (opinion.get("mean_error") or 0.0) / (span.width or 1.0)


def _rounded(share: float) -> float:
    """So that rounding, which a constant or a scale changes, never breaks a tie."""
    return round(share, 7)


def _source(outcomes: Mapping[str, Outcome], names: list[str]) -> str:
    evidence = outcomes[names[0]]["evidence"]
    if evidence in ("simulated", "hardware"):
        return f"{evidence} shots"
    kinds = [outcomes[name].get("simulator") or evidence for name in names]
    kinds = ["exact" if kind == "statevector" else kind for kind in kinds]
    return listing([simulator_name(kind) for kind in dict.fromkeys(kinds)])


def _advise(name: str, evidence: str, reason: str) -> Advice:
    return {"schedule": name, "evidence": evidence, "reason": reason}
