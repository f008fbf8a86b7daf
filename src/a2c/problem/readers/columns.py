"""Which of a table's columns, or of an edge's attributes, are the two ends and the weight."""

from typing import Any

from a2c.errors import A2CError
from a2c.problem.text.fault import quote
from a2c.problem.text.numbers import is_number
from a2c.problem.text.record import Part, Record, plain_key
from a2c.problem.text.remarks import ABSENT, Role
from a2c.problem.text.source import Source

GRAPH_ENDS = (
    ("source", "target"),
    ("from", "to"),
    ("u", "v"),
    ("src", "dst"),
    ("source", "destination"),
    ("start", "end"),
    ("head", "tail"),
    *((f"{node}{a}", f"{node}{b}") for node in ("node", "vertex") for a, b in ("12", "ab", "ij")),
)
ENDS = (
    *GRAPH_ENDS,
    *(("i", "j"), ("row", "col"), ("row", "column"), ("rows", "cols")),
    *(("var1", "var2"), ("variable1", "variable2"), ("qubit1", "qubit2")),
    *(("idtail", "idhead"), ("labelhead", "labeltail")),  # bqpjson, and dimod's first schema
)
_EDGE_WEIGHTS = ("weight", "weights", "w")  # 1 on an edge that has none, as in networkx
WEIGHTS = (*_EDGE_WEIGHTS, "value", "bias", "coefficient", "cost", "capacity")
QUBO_WEIGHTS = ("bias", "coefficient", "coeff", "coef", "qij")
COEFFICIENTS = tuple(
    dict.fromkeys(
        (*WEIGHTS, *QUBO_WEIGHTS, "values", "val", "data", "j", "jij", "coupling", "edgeweight")
    )
)
_PLAIN_WEIGHTS = {*WEIGHTS, *QUBO_WEIGHTS} - {"w"}
_IDENTIFIERS = ("", "id", "index", "key", "label", "name", "type", "unnamed0")


def weight_column(header: list[Any]) -> int | None:
    """The column whose name can only be a weight's. `w` or `j` may be a variable's."""
    named = (k for k, name in enumerate(header) if name == "J" or plain_key(name) in _PLAIN_WEIGHTS)
    return next(named, None)


def count_quantities(header: list[str]) -> int:
    return sum(plain_key(name) in _PLAIN_WEIGHTS for name in header)


def not_pairs(header: list[str]) -> A2CError:
    return A2CError(
        f"Under the header {quote(','.join(header))} it looks like a table of items, which states "
        "no problem. Write the problem as an LP file, as docs/tutorial.md does. If the rows are "
        "pairs of variables, name their columns `source`, `target` and `weight`."
    )


def named_ends(keys: list[Any]) -> tuple[str, str] | None:
    """The names of the two ends, if the keys name them in a usual way."""
    plain = set(map(plain_key, keys))
    return next((ends for ends in ENDS if plain.issuperset(ends)), None)


def column_ends(content: dict[Any, Any]) -> tuple[str, str] | None:
    """The names of the two ends, if a dict holds a table by its columns."""
    return named_ends([key for key, value in content.items() if isinstance(value, list)])


def take_ends(record: Record, ends: tuple[str, str]) -> list[Part]:
    """Where there are both `j` and `J`, the end is the one in the same case as `i`."""
    one = record.remove(record.find(ends[0])[0])
    lower = str(one.key).islower()
    return [one, record.remove(min(record.find(ends[1]), key=lambda p: p.key.islower() != lower))]


def take_unnamed_ends(record: Record) -> list[Part]:
    """The first two columns that are neither the weight nor, if there are more, an identifier."""
    weight = weight_column([part.key for part in record.parts])
    others = [part for k, part in enumerate(record.parts) if k != weight]
    ends = [part for part in others if len(others) == 2 or part.name not in _IDENTIFIERS]
    return [record.remove(part) for part in ends[:2]]


def take_weights(source: Source, record: Record, any_name: bool = False) -> Part | None:
    """Take the weights, and check every other column. `any_name` admits an unusual name."""
    if record.find("k"):
        raise A2CError("Cubic terms (i, j, 'k') need the form [[i, j, k], value] in JSON.")
    weights = record.take(*COEFFICIENTS)
    if weights is None and any_name:
        named = (part for part in record.parts if part.name not in _IDENTIFIERS)
        numeric = [part for part in named if any(map(is_number, part.value))]
        if len(numeric) > 1:
            raise A2CError(
                f"The columns {quote(numeric[0].key)} and {quote(numeric[1].key)} could both be "
                "the weight, and cubic terms are not supported. Keep one, named `weight`."
            )
        weights = next(map(record.remove, numeric), None)
    if weights and weights.name not in ("weight", "value", "coeff", "bias"):
        source.notes.append(f"The {record.kind} {quote(weights.key)} gives the weights.")
    for key, column in record.find("type", of=list):  # as Gephi marks directed edges
        if "directed" in (str(cell).lower() for cell in column):
            source.directed_by = key
    try:
        # Where no weight was found, a number such as `time` may be it.
        source.notes += record.finish(Role.OBJECTIVE if weights else Role.MEASURE)
    except A2CError as error:
        advice = "" if weights else " If it is the weight, name it `weight`."
        raise A2CError(f"{error}{advice}") from None
    if weights and any(cell is ABSENT for cell in weights.value):
        if weights.name not in _EDGE_WEIGHTS:
            raise A2CError(f"Only some edges have {quote(weights.key)}. Give it to them all.")
        source.notes.append("Edges that have no weight were given the weight 1.")
        return Part(weights.key, [1 if cell is ABSENT else cell for cell in weights.value])
    return weights
