"""Angles in a2c's convention, and in that of toolkits which take the user's own Hamiltonian.

Those apply exp(-iγH) and then exp(-iβB), with H in the user's sense and units. So γ carries the
scale and the sense, and β changes sign.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from a2c.errors import A2CError
from a2c.problem.ansatz import Ansatz
from a2c.problem.qubo import Ising, Problem
from a2c.problem.text.fault import quote
from a2c.problem.text.record import Record
from a2c.problem.text.source import opened
from a2c.schedule.angles import Angles

OWN = "own_hamiltonian"
_MIXERS = {
    "standard": "The qubits start in |+>, and B is the sum of X.",
    "warm": "Qubit i starts as sqrt(1 - c)|0> + sqrt(c)|1> and adds 2 sqrt(c (1 - c)) X + "
    "(1 - 2c) Z to B, where c is start[i] in instances/ansatz.json.",
    "xy": "Each of the groups in instances/ansatz.json starts in its Dicke state, and B is "
    "(XX + YY) / 2 on each pair of its ring in turn, the even pairs before the odd ones. Other "
    "qubits start in |+>, and B is their X.",
}


def sentences(ansatz: str) -> tuple[str, str]:
    """Each convention in words, for the ansatz of this name."""
    return (
        "Each layer applies exp(-i gamma C / scale) and then exp(+i beta B). C is your objective "
        "with any penalties, negated if it is maximised. A variable is (1 - Z) / 2, so the z of "
        f"instances/ising.json is -Z. {_MIXERS[ansatz]}",
        "Each layer applies exp(-i gamma H) and then exp(-i beta B), as in PennyLane and Qiskit. H "
        "is your objective with any penalties, in your own sense and units, with each variable as "
        f"(1 - Z) / 2. {_MIXERS[ansatz]}",
    )


def for_own_hamiltonian(angles: Angles, problem: Problem, ising: Ising) -> Angles:
    return Angles(problem.reported(1 / ising.scale) * angles.gamma, -angles.beta)


def angles_entry(angles: Angles, problem: Problem, ansatz: Ansatz) -> dict[str, Any]:
    """One schedule in angles.json."""
    own, (ours, theirs) = for_own_hamiltonian(angles, problem, ansatz), sentences(ansatz.name)
    entry = {"gamma": angles.gamma, "beta": angles.beta, "scale": ansatz.scale, "convention": ours}
    return entry | {OWN: {"gamma": own.gamma, "beta": own.beta, "convention": theirs}}


def read_angles(given: Any, depth: object) -> dict[str, Any]:
    """A user's angles as plain settings, from a file, a pair (γ, β) or an entry of angles.json."""
    if isinstance(given, str | os.PathLike):
        with opened(Path(given)) as source:
            return read_angles(source.document, depth)
    if isinstance(given, Angles):
        given = given.gamma, given.beta
    if isinstance(given, list | tuple) and len(given) == 2:
        given = {"gamma": given[0], "beta": given[1]}
    record = Record(given.items() if isinstance(given, Mapping) else ())
    if own := record.take(OWN, of=dict):
        return {OWN: read_angles({k: v for k, v in own.value.items() if k != "convention"}, depth)}
    gamma, beta = record.take("gamma", "gammas"), record.take("beta", "betas")
    if not (gamma and beta) or record.parts:
        raise A2CError(
            f"angles is {quote(given)}. Give the lists `gamma` and `beta` alone, or put both under "
            f"`{OWN}` if they are in Qiskit's and PennyLane's convention."
        )
    if (angles := Angles(gamma.value, beta.value)).depth != depth:
        raise A2CError(f"The angles are for depth {angles.depth}, not {depth}. Run at that depth.")
    return {"gamma": angles.gamma.tolist(), "beta": angles.beta.tolist()}


def given_angles(record: Mapping[str, Any], problem: Problem, ising: Ising) -> Angles:
    """What `read_angles` gave, in a2c's convention."""
    if not (own := record.get(OWN)):
        return Angles(**record)
    angles = Angles(**own)
    return Angles(problem.reported(ising.scale) * angles.gamma, -angles.beta)
