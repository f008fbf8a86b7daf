"""A choice of schedule in words, with the evidence that it rests on."""

from a2c.analysis.findings import Outcome, Recommendation
from a2c.analysis.recommendation import Guesses, Why, choose
from a2c.analysis.verdict import Contest
from a2c.analysis.wording import listing
from a2c.simulate.names import simulator_name

_LEVEL = "{leaders} are level by {source}."
# The evidence and the sentence. "own" is the chosen outcome's, and "earlier" the simulation's.
_REASONS = {
    Why.SIMULATION: ("earlier", "{earlier.reason} {caveat}"),
    Why.PREDICTED_QUALITY: ("estimate", "Its predicted quality is the best, but is not trusted."),
    Why.SEARCH: ("estimate", "{cause}, so this choice rests on the angle search. {search.note}"),
    Why.GUIDE: ("estimate", "{cause}, so this choice rests on the semiclassical guide alone."),
    Why.ONLY_RUN: ("none", "It is the only schedule that was run."),
    Why.ONLY_TRUSTED: ("own", "It is the only schedule with a trusted outcome."),
    Why.AHEAD: ("own", "It is ahead of every other {rival} by {source}."),
    Why.BEST_TAIL: ("own", "It has the highest P(optimum) by {source}."),
    Why.TIE_EXACT: ("own", f"Any will do: {_LEVEL}"),
    Why.TIE_SIMULATION: ("earlier", f"Simulation without noise breaks the tie: {_LEVEL}"),
    Why.TIE_SEARCH: ("estimate", f"The angle search's own choice breaks the tie: {_LEVEL}"),
    Why.TIE_BASELINE: ("own", f"Nothing was shown to beat the baseline: {_LEVEL}"),
    Why.TIE_BEST: ("own", f"Its {{merit}} is the best, though not clearly: {_LEVEL}"),
    Why.NOTHING_FEASIBLE: ("none", "No string was feasible, so this is only a default."),
    Why.NOTHING_TRUSTED: ("none", "No outcome is trusted, so this is only a default."),
}


def recommend(contest: Contest, guesses: Guesses) -> Recommendation | None:
    if not (choice := choose(contest, guesses)):
        return None
    outcomes, (evidence, sentence) = contest.outcomes, _REASONS[choice.why]
    own = outcomes.get(choice.schedule)
    earlier = guesses.simulated.verdict.recommendation if guesses.simulated else None
    if taken_from := {"own": own, "earlier": earlier}.get(evidence):
        evidence = taken_from.evidence
    cause = "Its outcome is not trusted" if own else "It has no outcome"
    compared = [choice.schedule] if choice.why is Why.BEST_TAIL else contest.leaders
    reason = sentence.format(
        cause=cause if outcomes else "There are no outcomes",
        caveat="Its circuit's outcome is not trusted." if own else "That leaves out any noise.",
        leaders=listing(contest.leaders),
        source=listing(list(dict.fromkeys(_source(outcomes[name]) for name in compared))),
        rival="trusted schedule" if contest.left_out else "schedule",
        merit="quality" if own and own.quality else "mean",
        earlier=earlier,
        search=guesses.search,
    )
    return Recommendation(choice.schedule, evidence, reason)


def _source(outcome: Outcome) -> str:
    if outcome.evidence in ("simulated", "hardware"):
        return f"{outcome.evidence} shots"
    named = outcome.simulator if outcome.evidence == "model-predicted" else None
    return simulator_name(named or outcome.evidence)
