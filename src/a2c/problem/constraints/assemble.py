"""From a model's variables, objective and constraints to bits. Every source of models ends here."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from a2c.errors import A2CError
from a2c.problem.model import Encoding, Model, binary_steps, row_matrix
from a2c.problem.objective import Objective, Terms, require_size
from a2c.problem.qubo import Sense
from a2c.problem.text.fault import Fault, quote

MAX_RANGE = 2**20  # of an integer; its bits' couplings then span twelve decades
_UNBOUNDED = 1e15  # modelling packages write 2^53, 1e20 or 1e30 for no bound

# Terms as a coefficient and the keys of the variables that it multiplies.
Polynomial = Iterable[tuple[float, Sequence[Hashable]]]
# Each variable's value as (bit, factor) pairs. The bit None stands for the number 1.
_Expansions = Mapping[Hashable, list[tuple[int | None, float]]]


@dataclass
class Variable:
    """`kind` is binary, spin, integer or continuous. Any other is refused by that name."""

    name: str
    kind: str = "continuous"
    low: float = 0.0
    high: float = math.inf
    line: int | None = None  # where a file declares it


class Constraint(NamedTuple):
    name: str
    terms: Polynomial
    low: float
    high: float

    @classmethod
    def of(cls, name: str, terms: Polynomial, relation: str, bound: float) -> "Constraint":
        """`relation` holds < or >, or neither for an equality."""
        low, high = -math.inf if "<" in relation else bound, math.inf if ">" in relation else bound
        return cls(name, terms, low, high)


def unsupported(what: str, line: int | None = None) -> A2CError:
    """The refusal of a part of a model that would change its answer."""
    return _error(
        f"The model has {what}, which a2c cannot use. Rewrite it with one linear or quadratic "
        "objective, and linear constraints on binary or bounded integer variables.",
        line,
    )


def assemble(
    variables: Mapping[Hashable, Variable],
    objective: Polynomial,
    constraints: Iterable[Constraint],
    sense: Sense,
    meaning: str = "the model's objective",
    notes: list[str] | None = None,
    spin_up: int = 1,
) -> Objective | Model:
    """A plain objective where there are neither constraints nor integers.

    `spin_up` is the bit that stands for spin +1.
    """
    expansions: dict[Hashable, list[tuple[int | None, float]]] = {}
    free, constraints = {}, [given._replace(terms=list(given.terms)) for given in constraints]
    for key, given in _with_implied_bounds(variables, constraints, notes).items():
        if given.kind == "continuous" and given.low == given.high:
            expansions[key] = [(None, given.low)]
            if notes is not None:
                notes.append(f"{quote(given.name)} is fixed at {given.low:g}: a constant.")
            continue
        free[key] = variable = _checked(given)
        if variable.kind != "integer" and variable.low == variable.high:  # it keeps its qubit
            name = f"bounds of {variable.name}"
            constraints.append(Constraint(name, [(1.0, [key])], variable.low, variable.high))
    encodings, names = _encode(free, spin_up)
    for key, (_, origin, first, steps) in encodings.items():
        expansions[key] = [*enumerate(steps, first), *([(None, origin)] if origin else [])]
    if any(variable.kind == "spin" for variable in free.values()):
        meaning += f", with spin +1 as bit {spin_up}"
    offset, entries = 0.0, []
    for value, bits in _expand(objective, expansions):
        if len(set(bits)) > 2:
            raise unsupported("cubic or higher terms in its objective")
        if bits:
            entries.append((min(bits), max(bits), value))
        else:
            offset += value
    plain = Objective(names, Terms.of(entries), meaning, offset, sense)
    rows = [row for constraint in constraints if (row := _linear_row(constraint, expansions))]
    if not rows and all(variable.kind != "integer" for variable in free.values()):
        return plain
    return Model(
        plain.problem(),
        tuple(encodings[key] for key in free),
        tuple(row.name for row in rows),
        row_matrix([row.coefficients for row in rows], len(names)),
        np.array([row.low for row in rows], dtype=float),
        np.array([row.high for row in rows], dtype=float),
        meaning,
    )


def without_helpers(
    variables: dict[Hashable, Variable], objective: Polynomial, constraints: list[Constraint]
) -> list[Constraint]:
    """Resolve, in place, the continuous variables that the writers of files add.

    CPLEX and Gurobi write a range as an equality with a slack `Rg...`, and Pyomo writes a
    constant as a variable that an equality fixes.
    """
    polynomials = [objective, *(constraint.terms for constraint in constraints)]
    uses = Counter(key for terms in polynomials for _, keys in terms for key in keys)
    resolved = []
    for label, terms, low, high in constraints:
        kept = []
        for value, keys in (terms := list(terms)):
            v = variables[keys[0]] if len(keys) == 1 else None
            if v and v.kind == "continuous" and value:
                if v.name.startswith("Rg") and uses[keys[0]] == 1:
                    least, most = sorted([value * v.low, value * v.high])
                    low, high = low - most, high - least
                    del variables[keys[0]]
                    continue
                if len(terms) == 1 and low == high and v.low <= low / value <= v.high:
                    v.low = v.high = low / value
            kept.append((value, keys))
        resolved.append(Constraint(label, kept, low, high))
    return resolved


class _Row(NamedTuple):
    name: str
    coefficients: dict[int, float]  # by bit
    low: float
    high: float


def _with_implied_bounds(
    variables: Mapping[Hashable, Variable], constraints: list[Constraint], notes: list[str] | None
) -> dict[Hashable, Variable]:
    """An integer with no bound on a side takes the tightest that a constraint implies.

    That may rest on another integer's implied bound, so this repeats while it finds any.
    """
    known = dict(variables)
    while any(v.kind == "integer" and v.high - v.low >= _UNBOUNDED for v in known.values()):
        before = dict(known)
        for key, low, high in (found for row in constraints for found in _implied(row, before)):
            old, new = before[key], known[key]
            low = max(new.low, low) if old.low <= -_UNBOUNDED / 2 < low else new.low
            high = min(new.high, high) if high < _UNBOUNDED / 2 <= old.high else new.high
            known[key] = replace(new, low=low, high=high)
        if known == before:
            break
    for key, v in known.items():
        if notes is not None and v != variables[key]:
            notes.append(f"By its constraints, {quote(v.name)} runs from {v.low:g} to {v.high:g}.")
    return known


def _implied(
    constraint: Constraint, variables: Mapping[Hashable, Variable]
) -> Iterator[tuple[Hashable, float, float]]:
    """The bounds on each integer of a linear constraint, given those of its other variables."""
    factors = defaultdict[Hashable, float](float)
    for value, keys in constraint.terms:
        if len(keys) > 1:
            return
        factors[keys[0] if keys else None] += value
    constant, keys = factors.pop(None, 0.0), [key for key in factors if factors[key]]
    ends = np.reshape([factors[key] * _range(variables[key]) for key in keys], (-1, 2))
    for k, key in enumerate(keys):
        if variables[key].kind == "integer":
            least, most = constant + np.sort(np.delete(ends, k, axis=0)).sum(axis=0)
            low, high = np.sort(
                np.array([constraint.low - most, constraint.high - least]) / factors[key]
            )
            yield key, np.ceil(low - 1e-9), np.floor(high + 1e-9)


def _range(v: Variable) -> np.ndarray:
    ends = np.array([v.low, v.high], dtype=float)
    ends = np.where(np.abs(ends) >= _UNBOUNDED / 2, np.copysign(np.inf, ends), ends)
    return ends.clip(*{"binary": (0, 1), "spin": (-1, 1)}.get(v.kind, (-np.inf, np.inf)))


def _checked(variable: Variable) -> Variable:
    """The variable with whole bounds. An integer from 0 to 1 is binary."""
    name, kind, low, high = quote(variable.name), variable.kind, variable.low, variable.high
    if kind not in ("binary", "spin", "integer"):
        raise _error(
            f"{name} is not binary or integer: it is {kind}, from {low:g} to {high:g}. "
            "Declare it binary, or an integer with two bounds.",
            variable.line,
        )
    if kind == "binary":
        low, high = max(low, 0), min(high, 1)
    elif kind == "spin":
        low, high = -1 if low <= -1 else max(low, 1), 1 if high >= 1 else min(high, -1)
    if not (high - low <= MAX_RANGE and abs(low) < _UNBOUNDED):
        extent = "unbounded" if high - low >= _UNBOUNDED else "too wide"
        raise _error(
            f"The integer {name} is {extent}: it runs from {low:g} to {high:g}. Give it a lower "
            f"and an upper bound, at most {MAX_RANGE:,} apart; each doubling takes a qubit.",
            variable.line,
        )
    if high < low or math.floor(high) < math.ceil(low):
        message = f"The model has no feasible point: no value of {name} lies within its bounds."
        raise _error(f"{message} Mend them.", variable.line)
    low, high = math.ceil(low), math.floor(high)
    kind = "binary" if (low, high) == (0, 1) else kind
    return replace(variable, kind=kind, low=low, high=high)


def _encode(
    variables: Mapping[Hashable, Variable], spin_up: int
) -> tuple[dict[Hashable, Encoding], list[str]]:
    """Each variable's encoding, and each bit's name."""
    for name, uses in Counter(v.name for v in variables.values()).most_common(1):
        if uses > 1:
            raise A2CError(f"{uses} variables are named {quote(name)}. Give each its own name.")
    encodings, names = {}, list[str]()
    for key, v in sorted(variables.items(), key=lambda item: item[1].kind == "integer"):
        if v.kind == "integer":
            steps = binary_steps(int(v.high - v.low))
            encodings[key] = Encoding(v.name, int(v.low), len(names), steps)
            names += [f"{v.name}@{k}" for k in range(len(steps))]
        else:
            origin, step = (0, 1) if v.kind == "binary" else (-1, 2) if spin_up else (1, -2)
            encodings[key] = Encoding(v.name, origin, len(names), (step,))
            names.append(v.name)
    require_size(len(names))
    return encodings, names


def _expand(terms: Polynomial, expansions: _Expansions) -> Iterator[tuple[float, list[int]]]:
    """The same polynomial, over bits."""
    for value, keys in terms:
        products = [(float(value), list[int]())]
        for key in keys:
            products = [
                (product * factor, bits if bit is None else [*bits, bit])
                for product, bits in products
                for bit, factor in expansions[key]
            ]
        yield from products


def _linear_row(constraint: Constraint, expansions: _Expansions) -> _Row | None:
    """The constraint over bits, or None for one that holds and has no variables."""
    name, terms, low, high = constraint
    constant, coefficients = 0.0, defaultdict[int, float](float)
    for value, bits in _expand(terms, expansions):
        if value and len(set(bits)) > 1:
            raise unsupported(f"the quadratic constraint {quote(name)}")
        if bits:
            coefficients[bits[0]] += value
        else:
            constant += value
    numbers = [constant, *coefficients.values()]
    if not all(abs(number) < 1e100 for number in numbers) or math.isnan(low) or math.isnan(high):
        raise A2CError(f"The constraint {quote(name)} holds NaN or infinity. Mend it.")
    least = constant + sum(min(value, 0) for value in coefficients.values())
    most = constant + sum(max(value, 0) for value in coefficients.values())
    if max(low, least) > min(high, most) + 1e-11 * sum(map(abs, numbers)):
        raise A2CError(
            f"The model has no feasible point: the constraint {quote(name)} can never hold, as "
            f"its sum runs from {least:g} to {most:g}. Mend or remove it."
        )
    return _Row(name, coefficients, low - constant, high - constant) if least < most else None


def _error(message: str, line: int | None) -> A2CError:
    return A2CError(message) if line is None else Fault(line, message)
