"""A choice of schedule in words, with the evidence that it rests on."""

from a2c.analysis.findings import Outcome, Recommendation
from a2c.analysis.recommendation import Guesses, Why, choose
from a2c.analysis.span import Span
from a2c.analysis.verdict import Contest
from a2c.analysis.wording import listing
from a2c.simulate.names import simulator_name

_LEVEL = "{leaders} are level by {source}"
_DEFAULT = "so this is only a default."
# The evidence and the sentence. "own" is the chosen outcome's, and "earlier" the simulation's.
_REASONS = {
    Why.ONLY_RUN: ("none", "It is the only schedule that was run."),
    Why.ONLY_TRUSTED: ("own", "It is the only schedule with a trusted outcome."),
    Why.AHEAD: ("own", "It is ahead of every other schedule by {source}."),
    Why.AHEAD_OF_TRUSTED: ("own", "It is ahead of every other trusted schedule by {source}."),
    Why.BEST_TAIL: ("own", "It has the highest P(optimum) by {source}."),
    Why.TIE_EXACT: ("own", f"Any will do: {_LEVEL}."),
    Why.TIE_SIMULATION: ("earlier", f"Simulation without noise breaks the tie: {_LEVEL}."),
    Why.TIE_ESTIMATES: ("estimate", f"The estimated means break the tie: {_LEVEL}."),
    Why.TIE_BASELINE: ("own", f"Nothing was shown to beat the baseline: {_LEVEL}."),
    Why.TIE_MEAN: ("own", f"Its mean is the best, though not clearly: {_LEVEL}."),
    Why.TIE_QUALITY: ("own", f"Its quality is the best, though {_LEVEL}."),
    Why.SIMULATION: ("earlier", "{earlier.reason} {caveat}"),
    Why.PREDICTED_QUALITY: ("estimate", "Its predicted quality is the best, but is not trusted."),
    Why.CAUTIOUSLY_AHEAD: (
        "estimate",
        "Its outcome is not trusted, but even a cautious estimate of it ({margin[0]:.0%} of the "
        "span) is ahead of {margin[1]}, the best trusted one ({margin[2]:.0%} at most).",
    ),
    Why.SEARCH_MEANS: (
        "estimate",
        "{cause}, so this choice rests on the means from {judge} in the angle search.",
    ),
    Why.CAUTIOUS_MEANS: (
        "estimate",
        "{cause}, so this choice rests on the most cautious estimate of each mean.",
    ),
    Why.ESTIMATES: (
        "estimate",
        "{cause}, so this choice rests on the semiclassical estimate alone.",
    ),
    Why.GUARDED: (
        "estimate",
        "{cause}, and some estimates lie beyond the optimum and are ignored. This choice rests on "
        "the guide's own guarded objective alone.",
    ),
    Why.PREFERRED: (
        "estimate",
        "Nothing shows how often strings are feasible, so this is the guide's own choice.",
    ),
    Why.NOTHING_FEASIBLE: ("none", f"No string was feasible, {_DEFAULT}"),
    Why.NOTHING_POSSIBLE: (
        "none",
        f"{{cause}} and every estimate lies beyond the optimum, {_DEFAULT}",
    ),
    Why.NO_GUIDE: ("none", f"{{cause}} and no guide ran, {_DEFAULT}"),
}


def recommend(contest: Contest, span: Span, guesses: Guesses) -> Recommendation | None:
    if not (choice := choose(contest, span, guesses)):
        return None
    outcomes, (evidence, sentence) = contest.outcomes, _REASONS[choice.why]
    earlier = guesses.simulated.verdict.recommendation if guesses.simulated else None
    if evidence == "own":
        evidence = outcomes[choice.schedule].evidence
    elif evidence == "earlier":
        evidence = earlier.evidence if earlier else "estimate"
    compared = [choice.schedule] if choice.why is Why.BEST_TAIL else contest.leaders
    # Outcomes with no feasible string say nothing, and count as none.
    doubted = any(outcome.feasible != 0 for outcome in outcomes.values())
    reason = sentence.format(
        leaders=listing(contest.leaders),
        source=listing(list(dict.fromkeys(_source(outcomes[name]) for name in compared))),
        cause="No outcome is trusted" if outcomes else "There are no outcomes",
        caveat="No circuit's outcome is trusted." if doubted else "That leaves out any noise.",
        judge=guesses.search and simulator_name(guesses.search.judged_by or ""),
        earlier=earlier,
        margin=choice.margin,
    )
    return Recommendation(choice.schedule, evidence, reason)


def _source(outcome: Outcome) -> str:
    if outcome.evidence in ("simulated", "hardware"):
        return f"{outcome.evidence} shots"
    named = outcome.simulator if outcome.evidence == "model-predicted" else None
    return simulator_name(named or outcome.evidence)
