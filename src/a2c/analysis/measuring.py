"""A user's own counts, as a distribution over their model."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from a2c.analysis.bit_order import if_reversed
from a2c.analysis.counts import Counts, read_counts
from a2c.errors import A2CError
from a2c.problem.constraints.penalty import PenaltyForm
from a2c.problem.constraints.scoring import feasible_part
from a2c.problem.distribution import Distribution, Evidence
from a2c.problem.model import Model
from a2c.words import plural


def measure(
    model: Model, given: Any, bit_order: str | None, evidence: Evidence, qubits: Sequence[str] = ()
) -> tuple[Distribution, list[str]]:
    """The feasible shots, and how they were read: a summary and then any notes.

    `qubits` names those of the circuit, if it is known.
    """
    counts = _read(model, given, bit_order, qubits)
    notes = list(counts.notes)
    if slack := counts.bits.shape[1] - model.n:
        notes.append(f"The model has {model.n} bits, so {slack} more were dropped as slack.")
    if better := if_reversed(model, counts):
        other = "left" if counts.bit_order == "right" else "right"
        notes.append(f"With --bit-order {other} {better}. Check which end holds variable 0.")
    order = f", with variable 0 at the {counts.bit_order} of each string"
    summary = f"{plural(counts.counts.sum(), 'shot')}{'' if counts.separate_bits else order}."
    bits = counts.bits[:, : model.n]
    drawn = Distribution.from_samples(model.objective, bits, counts.counts, evidence)
    return feasible_part(model, drawn), [summary, *notes]


def _read(model: Model, given: Any, bit_order: str | None, qubits: Sequence[str]) -> Counts:
    """A constrained model's strings may end in slack bits: the circuit's, or the textbook's."""
    try:
        return read_counts(given, model.n, bit_order, model.objective.names)
    except A2CError:
        if model.constrained:
            with suppress(A2CError):
                names = qubits or PenaltyForm.of(model, textbook=True).names
                return read_counts(given, len(names), bit_order, names)
        raise
