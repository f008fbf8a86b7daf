"""Which schedule won, on what evidence, and the sentences that say so."""

from collections.abc import Mapping

from a2c.analysis.comparison import LEVELS, compare, deciding, direction, gain, lead, value
from a2c.analysis.findings import Outcome
from a2c.analysis.wording import criterion_name, fold, listing, numbers, probability


class Contest:
    """The trusted outcomes, of which each criterion in turn drops those that are clearly beaten."""

    def __init__(self, outcomes: Mapping[str, Outcome], sense: str) -> None:
        self.outcomes, self.sense = outcomes, sense
        self.trusted = {name: outcome for name, outcome in outcomes.items() if outcome.trusted}
        self.left_out = [name for name in outcomes if name not in self.trusted]
        self.leaders = list(self.trusted)
        self.criterion: str | None = None  # the last that dropped any
        for criterion in deciding(outcomes[self.leaders[0]]) if self.leaders else ():
            kept = [name for name in self.leaders if not self._beaten(name, criterion)]
            if kept != self.leaders:
                self.leaders, self.criterion = kept, criterion
        self.decided = len(self.trusted) > 1
        self.winner = self.leaders[0] if self.decided and len(self.leaders) == 1 else None

    def summary(self) -> str:
        left_out = listing(self.left_out)
        if self.decided:
            return self._standing() + (f" Left out as not trusted: {left_out}." if left_out else "")
        if left_out:
            return f"No verdict: the numbers for {left_out} are not trusted."
        if self.trusted:
            return f"No verdict: only {self.leaders[0]} has an outcome."
        return "No verdict: there are no outcomes."

    def paper_pair(self) -> list[str]:
        """The paper's own question, which a better ramp must not hide."""
        said = "refined" in self.leaders  # the summary has then placed it against linear
        if said or len(self.outcomes) == 2 or not {"linear", "refined"} <= set(self.trusted):
            return []
        pair = compare(self.trusted["linear"], self.trusted["refined"], self.sense)
        if pair.decided_by is None:
            return ["The paper's pair: refined and linear cannot be told apart."]
        place = "ahead of" if pair.result == "win" else "behind"
        margin = self._margin("refined", "linear", pair.decided_by)
        return [f"The paper's pair: refined is {place} linear on {margin}."]

    def trade_off(self) -> list[str]:
        """The most likely schedule to hit the optimum need not have the best mean."""
        if self.winner is None or self.trusted[self.winner].quality:
            return []
        winner, sign = self.trusted[self.winner], direction("mean", self.sense)
        better = [n for n, o in self.trusted.items() if lead(winner, o, "mean", self.sense) > 0]
        best = max(better, key=lambda name: sign * value(self.trusted[name], "mean"), default=None)
        return [f"{best} is better on {self._margin(best, self.winner, 'mean')}."] if best else []

    def _beaten(self, name: str, criterion: str) -> bool:
        own, outcomes = self.outcomes[name], self.outcomes
        return any(lead(own, outcomes[n], criterion, self.sense) > 0 for n in self.leaders)

    def _standing(self) -> str:
        leaders, trusted = listing(self.leaders), self.trusted
        if self.criterion is None:
            return f"None can be told apart: {leaders} {self._closeness()}."
        others = {name: outcome for name, outcome in trusted.items() if name not in self.leaders}
        if self.winner is None:
            return f"{leaders} cannot be told apart, and are ahead of {listing(list(others))}."
        rival = "linear" if "linear" in others else Contest(others, self.sense).leaders[0]
        # The criterion that dropped the last rival may not be the one that dropped this one.
        criterion = compare(others[rival], trusted[self.winner], self.sense).decided_by
        margin = self._margin(self.winner, rival, criterion or self.criterion)
        return f"{self.winner} wins on {margin}."

    def _closeness(self) -> str:
        evidence = {outcome.evidence for outcome in self.trusted.values()}
        if "model-predicted" in evidence:
            return "are within the model's own errors"
        return "give the same outcomes" if evidence == {"exact"} else "are within shot noise"

    def _margin(self, name: str, rival: str, criterion: str) -> str:
        """For example, "P(optimum), 0.41 against 0.044 for linear (x9.32)"."""
        ours, theirs = self.outcomes[name], self.outcomes[rival]
        if criterion in LEVELS:
            shown = [probability(outcome.success[criterion]) for outcome in (ours, theirs)]
            factor = gain(theirs, ours, criterion)
            aside = fold(factor) if factor else None
        else:
            figures = [value(outcome, criterion) for outcome in (ours, theirs)]
            shown = numbers(figures)
            aside = f"a gap of {abs(figures[0] - figures[1]):.3g}" if shown[0] == shown[1] else None
        text = f"{criterion_name(criterion)}, {shown[0]} against {shown[1]} for {rival}"
        return f"{text} ({aside})" if aside else text
