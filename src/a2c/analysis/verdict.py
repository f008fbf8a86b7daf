"""Which schedule won, which to use, and on what evidence."""

from collections.abc import Mapping
from typing import Any

from a2c.analysis.comparison import CRITERIA, Outcome, compare, direction, lead, ratio, value
from a2c.analysis.wording import criterion_name, fold, listing, numbers, probability

_SOURCES = {
    "exact": "exact simulation",
    "simulated": "simulated shots",
    "model-predicted": "the twin's prediction",
    "hardware": "hardware shots",
}


def decide(
    outcomes: Mapping[str, Outcome], sense: str, estimates: Mapping[str, float]
) -> dict[str, Any]:
    """Name a winner only if every outcome is trusted and one is clearly ahead of all the others."""
    trusted = {name: outcome for name, outcome in outcomes.items() if outcome["trusted"]}
    doubted = [name for name in outcomes if name not in trusted]
    leaders, criterion = _leaders(trusted, sense)
    decided = len(outcomes) > 1 and not doubted
    winner = leaders[0] if decided and len(leaders) == 1 else None
    # An untrusted outcome rules nothing out, and nothing rules it out.
    candidates = [name for name in outcomes if name in leaders + doubted] or list(estimates)
    return {
        "winner": winner,
        "tied": leaders if decided and not winner else [],
        "decided_by": criterion if winner else None,
        "summary": _summary(outcomes, leaders, criterion, sense),
        "recommendation": _recommend(outcomes, candidates, sense, estimates),
        "notes": _paper_pair(outcomes, leaders if decided else [], sense)
        + _trade_off(outcomes, winner, sense),
    }


def _leaders(outcomes: Mapping[str, Outcome], sense: str) -> tuple[list[str], str | None]:
    """Criterion by criterion, drop whatever another schedule that is still in clearly beats."""
    names, last = list(outcomes), None
    for criterion in CRITERIA:
        kept = [
            name
            for name in names
            if all(lead(outcomes[name], outcomes[rival], criterion, sense) <= 0 for rival in names)
        ]
        if kept != names:
            names, last = kept, criterion
    return names, last


def _summary(
    outcomes: Mapping[str, Outcome], leaders: list[str], criterion: str | None, sense: str
) -> str:
    if not outcomes:
        return "No verdict: there are no outcomes."
    if doubted := [name for name, outcome in outcomes.items() if not outcome["trusted"]]:
        return f"No verdict: the numbers for {listing(doubted)} are not trusted."
    if len(outcomes) == 1:
        return f"No verdict: only {leaders[0]} has an outcome."
    if criterion is None:
        return f"None can be told apart: {listing(leaders)} {_closeness(outcomes)}."
    if len(leaders) > 1:
        rest = listing([name for name in outcomes if name not in leaders])
        return f"{listing(leaders)} cannot be told apart, and are ahead of {rest}."
    (winner,) = leaders
    others = {name: outcome for name, outcome in outcomes.items() if name != winner}
    rival = "linear" if "linear" in others else _leaders(others, sense)[0][0]
    # The criterion that dropped the last rival may not be the one that dropped this one.
    criterion = compare(others[rival], outcomes[winner], sense)["decided_by"] or criterion
    return f"{winner} wins on {_margin(outcomes, winner, rival, criterion)}."


def _closeness(outcomes: Mapping[str, Outcome]) -> str:
    evidence = {outcome["evidence"] for outcome in outcomes.values()}
    if "model-predicted" in evidence:
        return "are within the allowance for the twin's error"
    return "give the same outcomes" if evidence == {"exact"} else "are within shot noise"


def _margin(outcomes: Mapping[str, Outcome], name: str, rival: str, criterion: str) -> str:
    """For example, "P(optimum), 0.41 against 0.044 for linear (x9.32)"."""
    ours, theirs = value(outcomes[name], criterion), value(outcomes[rival], criterion)
    if criterion == "mean":
        shown, gain = numbers([ours, theirs]), None
    else:
        shown = [probability(outcomes[key]["success"][criterion]) for key in (name, rival)]
        gain = ratio(ours, theirs)
    text = f"{criterion_name(criterion)}, {shown[0]} against {shown[1]} for {rival}"
    return f"{text} ({fold(gain)})" if gain else text


def _recommend(
    outcomes: Mapping[str, Outcome],
    candidates: list[str],
    sense: str,
    estimates: Mapping[str, float],
) -> dict[str, str] | None:
    def advise(name: str, evidence: str, reason: str) -> dict[str, str]:
        return {"schedule": name, "evidence": evidence, "reason": reason}

    if not candidates:
        return None
    sign = direction("mean", sense)
    estimated = [name for name in candidates if name in estimates]
    favourite = max(estimated, key=lambda name: sign * estimates[name], default=None)
    if not outcomes or not all(outcome["trusted"] for outcome in outcomes.values()):
        cause = "The twin is not trusted" if outcomes else "There are no outcomes"
        if favourite:
            reason = f"{cause}, so this choice rests on the semiclassical estimate alone."
            return advise(favourite, "estimate", reason)
        fallback = next((name for name in candidates if outcomes[name]["trusted"]), candidates[0])
        return advise(fallback, "none", f"{cause} and no guide ran, so this is only a default.")
    evidence = outcomes[candidates[0]]["evidence"]
    source = _SOURCES[evidence]
    if len(outcomes) == 1:
        return advise(candidates[0], "none", "It is the only schedule that was run.")
    if len(candidates) == 1:
        return advise(candidates[0], evidence, f"It is ahead of every other schedule by {source}.")
    level = f"{listing(candidates)} are level by {source}"
    if evidence == "exact":
        return advise(candidates[0], evidence, f"Any will do: {level}.")
    if favourite and len(estimated) > 1:
        reason = f"The semiclassical estimate breaks the tie: {level}."
        return advise(favourite, "estimate", reason)
    if "linear" in candidates:
        return advise("linear", evidence, f"Nothing was shown to beat the baseline: {level}.")
    best = max(candidates, key=lambda name: sign * outcomes[name]["mean"])
    return advise(best, evidence, f"Its mean is the best, though not clearly: {level}.")


def _paper_pair(outcomes: Mapping[str, Outcome], leaders: list[str], sense: str) -> list[str]:
    """The paper's own question, which a better ramp must not hide."""
    said = "refined" in leaders  # the summary has then placed it against linear
    if said or not {"linear", "refined"} < set(outcomes):
        return []
    pair = compare(outcomes["linear"], outcomes["refined"], sense)
    if pair["result"] == "untrusted":
        return []
    if pair["result"] == "tie":
        return ["The paper's pair: refined and linear cannot be told apart."]
    place = "ahead of" if pair["result"] == "win" else "behind"
    margin = _margin(outcomes, "refined", "linear", pair["decided_by"])
    return [f"The paper's pair: refined is {place} linear on {margin}."]


def _trade_off(outcomes: Mapping[str, Outcome], winner: str | None, sense: str) -> list[str]:
    """The most likely schedule to hit the optimum need not have the best mean."""
    if winner is None:
        return []
    better = [
        name for name in outcomes if lead(outcomes[winner], outcomes[name], "mean", sense) > 0
    ]
    if not better:
        return []
    best = max(better, key=lambda name: direction("mean", sense) * outcomes[name]["mean"])
    return [f"{best} is better on {_margin(outcomes, best, winner, 'mean')}."]
