"""Which schedule won, which to use, and on what evidence."""

from collections.abc import Mapping
from typing import Any

from a2c.analysis.comparison import LEVELS, Outcome, compare, deciding, direction, gain, lead, value
from a2c.analysis.recommendation import Guesses, Span, recommend
from a2c.analysis.wording import criterion_name, fold, listing, numbers, probability


def decide(
    outcomes: Mapping[str, Outcome], sense: str, span: Span, guesses: Guesses
) -> dict[str, Any]:
    """Name a winner if one trusted outcome is clearly ahead of all the other trusted ones."""
    trusted = {name: outcome for name, outcome in outcomes.items() if outcome["trusted"]}
    left_out = [name for name in outcomes if name not in trusted]
    leaders, criterion = _leaders(trusted, sense)
    decided = len(trusted) > 1
    winner = leaders[0] if decided and len(leaders) == 1 else None
    return {
        "winner": winner,
        "tied": leaders if decided and not winner else [],
        "left_out": left_out,
        "decided_by": criterion if winner else None,
        "summary": _summary(trusted, left_out, leaders, criterion, sense),
        "recommendation": recommend(outcomes, leaders, span, guesses),
        "notes": _paper_pair(outcomes, leaders if decided else [], sense)
        + _trade_off(trusted, winner, sense),
    }


def _leaders(outcomes: Mapping[str, Outcome], sense: str) -> tuple[list[str], str | None]:
    """Criterion by criterion, drop whatever another schedule that is still in clearly beats."""
    names, last = list(outcomes), None
    for criterion in deciding(outcomes.values()):
        kept = [
            name
            for name in names
            if all(lead(outcomes[name], outcomes[rival], criterion, sense) <= 0 for rival in names)
        ]
        if kept != names:
            names, last = kept, criterion
    return names, last


def _summary(
    trusted: Mapping[str, Outcome],
    left_out: list[str],
    leaders: list[str],
    criterion: str | None,
    sense: str,
) -> str:
    if len(trusted) > 1:
        rest = f" Left out as not trusted: {listing(left_out)}." if left_out else ""
        return _standing(trusted, leaders, criterion, sense) + rest
    if left_out:
        return f"No verdict: the numbers for {listing(left_out)} are not trusted."
    if trusted:
        return f"No verdict: only {leaders[0]} has an outcome."
    return "No verdict: there are no outcomes."


def _standing(
    outcomes: Mapping[str, Outcome], leaders: list[str], criterion: str | None, sense: str
) -> str:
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
        return "are within the model's own errors"
    return "give the same outcomes" if evidence == {"exact"} else "are within shot noise"


def _margin(outcomes: Mapping[str, Outcome], name: str, rival: str, criterion: str) -> str:
    """For example, "P(optimum), 0.41 against 0.044 for linear (x9.32)"."""
    ours, theirs = value(outcomes[name], criterion), value(outcomes[rival], criterion)
    if criterion not in LEVELS:
        shown = numbers([ours, theirs])
        aside = f"a gap of {abs(ours - theirs):.3g}" if shown[0] == shown[1] else None
    else:
        shown = [probability(outcomes[key]["success"][criterion]) for key in (name, rival)]
        factor = gain(outcomes[rival], outcomes[name], criterion)
        aside = fold(factor) if factor else None
    text = f"{criterion_name(criterion)}, {shown[0]} against {shown[1]} for {rival}"
    return f"{text} ({aside})" if aside else text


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
    if winner is None or "feasible" in outcomes[winner]:
        return []
    better = [
        name for name in outcomes if lead(outcomes[winner], outcomes[name], "mean", sense) > 0
    ]
    if not better:
        return []
    best = max(better, key=lambda name: direction("mean", sense) * outcomes[name]["mean"])
    return [f"{best} is better on {_margin(outcomes, best, winner, 'mean')}."]
