"""The classical share of a warm start: what it gives with no circuit at all."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from a2c.analysis.span import ROUNDING
from a2c.analysis.wording import number
from a2c.problem.ansatz import Ansatz
from a2c.problem.model import Model
from a2c.problem.qubo import Ising

_SAMPLED_BITS = 2**22  # from which the mean of a constrained model's feasible strings is taken


def describe_ansatz(model: Model, ising: Ising) -> dict[str, Any]:
    """Its record. A warm start's has the mean `alone` and the objective of the start `rounded`.

    Under constraints only feasible strings count, and either is None if there is none.
    """
    if (ansatz := Ansatz.of(ising)).start is None:
        return ansatz.as_record()

    def mean(strings: np.ndarray) -> float | None:
        costs = model.cost(strings[model.feasible(strings)])
        return model.objective.reported(costs.mean()) if len(costs) else None

    chances = strings = ansatz.start[None, : model.n]  # the cost is linear in each bit
    if model.constrained:
        strings = np.random.default_rng(0).random((_SAMPLED_BITS // model.n, model.n)) < chances
    return ansatz.as_record() | {"alone": mean(strings), "rounded": mean(chances > 0.5)}


def start_figures(ansatz: Mapping[str, Any]) -> dict[str, float | None]:
    """Those of a warm start's record, by their titles."""
    return {f"the start {key}": ansatz[key] for key in ("alone", "rounded") if key in ansatz}


def start_notes(
    ansatz: Mapping[str, Any], sense: str, means: list[float], error: float = 0.0
) -> list[str]:
    """Whether the best of `means` beats the start's own figures, by more than `error`."""
    figures = {title: value for title, value in start_figures(ansatz).items() if value is not None}
    if not (figures and means):
        return []
    sign = 1 if sense == "min" else -1
    best = min(means, key=lambda mean: sign * mean)
    unbeaten = [
        t for t, value in figures.items() if sign * (value - best) <= error + ROUNDING * abs(value)
    ]
    listed = " or ".join(f"{title} ({number(figures[title])})" for title in unbeaten)
    if unbeaten:
        return [
            f"Warning: the circuit's best mean, {number(best)}, does not clearly beat {listed}."
        ]
    listed = " and ".join(f"{title} ({number(value)})" for title, value in figures.items())
    return [f"The circuit's best mean, {number(best)}, beats {listed}, which need no circuit."]
