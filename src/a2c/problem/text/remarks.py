"""Tell a remark from a part of the objective, for a key, column or attribute that no reader used.

A number is a remark only if its name says so. Text is one unless it states a sense, a variable
type or a formula.
"""

import re
from collections.abc import Mapping
from enum import IntEnum
from itertools import takewhile
from typing import Any

from a2c.problem.text.numbers import is_number

ABSENT = ...  # in a column, where a row lacks the attribute

# Each list holds words of a name, which may also be plural.
# These identify or draw something.
_LABEL = r"""name|title|label|desc(ription)?|comment|note|remark|info|meta(data)?|tag|id|uu?id|key
    |index|idx|unnamed|date|year|timestamp|timeset|created|version|schema|dtype|author|source|url
    |doi|licen[sc]e|generat(ed|or)|family|distribution|checksum|hash|file(name)?|shape|pos(ition)?
    |layout|coord(inate)?|lat(itude)?|lon(gitude)?|lng|graphic|viz|style|contraction"""
# These label a node. As a key, such as `num_clusters`, they are worth a note.
_GROUP = "colou?r|group|community|cluster|block|partition|bipartite|subset|club|category|layer"
# These tell of a solution or give a statistic, so they excuse a coefficient's word: `best_cost`.
_RESULT = r"""best|optimum|optimal|opt|bks|known|planted|reference|solution|ground|(max)?cut|total
    |mean|avg|average"""
_EXTREME = r"max(imum)?|min(imum)?|objective"  # these only excuse: `max_weight`, not `max_items`
# These tell how a problem was made or solved, or describe its graph.
_REPORT = r"""seed|rng|random|instance|number|run|trial|rep|sample|shot|read|sweep|iteration|runtime
    |elapsed|solver|solved|verified|status|stat|statistic|history|bound|gap|approx(imation)?
    |degeneracy|bitstring|assignment|side|difficulty|depth|gammas|betas|temperature|density|sparsity
    |range|width|row|column|tile|root|nnz|type|class|indexed|weighted|connected|regular|planar
    |triangular|loop|degree|girth|diameter|rank|centrality|betweenness|closeness|eccentricity
    |pagerank|clustering|component|dim(ension)?|low|high"""
_MEASURE = "time|second|duration|prob(ability)?|size|height|unit"
_COEFFICIENT = r"""weight|cost|value|profit|reward|bias(es)?|field|coupling|coeff(icient)?|term
    |energ(y|ies)|linear|quadratic|h|j|q"""
_CHANGE = r"""constraint|penalt(y|ies)|offset|constant|shift|scale|factor|multiplier|fixed|budget
    |limit|sign|sense"""
# Whole names, which their words would misjudge.
_REPORT_NAME = re.compile(
    r"""timelimit|scalefree|direction|energy|objective|(node|vertex|edge)count
    |n(um|umberof)?(edges|terms|entries|couplings|interactions|nonzeros|graphs)""",
    re.X,
)
_SHORT_NAMES = {"key": "nmpd", "column": "n", "node attribute": "xyzrgb"}  # of single numbers
_TELLING_TEXT = re.compile(
    r"(max|min)(imi[sz]e)?|spin|ising|integer|continuous|.*([<>=]=|[≤≥]|= ?-).*", re.I | re.S
)


class Role(IntEnum):
    """How far a part could bear on the objective."""

    LABEL = 0  # passes in silence
    TEXT = 1  # of an unknown meaning, and passes with a note
    REPORT = 2  # a number that passes with a note
    MEASURE = 3  # the same, unless it may be the weight of edges that have none
    OBJECTIVE = 4  # is refused


def words(name: object) -> list[str]:
    """The words of snake_case, camelCase or plain text, in lower case."""
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(name))]


def changes_objective(name: object) -> bool:
    return _has(_CHANGE, words(name))


def role(name: object, value: Any, kind: str) -> Role:
    """The role of a `kind` of part, such as a key. A dict has the highest of its items' roles."""
    found, pending = Role.LABEL, [(name, _role_of_number(name, value, kind), value)]
    while pending and found < Role.OBJECTIVE:
        name, of_number, value = pending.pop()
        if of_number == Role.LABEL or value is None or value is ABSENT:
            continue
        if isinstance(value, Mapping):
            roles = ((k, _role_of_number(k, v, kind), v) for k, v in value.items())
            pending += [(k, min(of_number, inner), v) for k, inner, v in roles]
        elif isinstance(value, list | tuple | set):
            pending += [(name, of_number, item) for item in value]
        elif not isinstance(value, str) or is_number(value):
            found = max(found, of_number)
        elif _TELLING_TEXT.fullmatch(value):
            return Role.OBJECTIVE
        elif value and of_number == Role.OBJECTIVE and found < Role.TEXT:
            found = Role.OBJECTIVE if changes_objective(name) else Role.TEXT
    return found


def _role_of_number(name: object, value: Any, kind: str) -> Role:
    """The role that a number would have under this name."""
    whole = re.sub(r"[\W_]", "", str(name).lower())
    parts = list(takewhile(lambda word: word not in ("by", "per"), words(name)))  # `cost_per_unit`
    single = kind != "key" or isinstance(value, int | float | str)
    if parts[:1] == ["info"] or whole in ("", "weighttype") or (whole, kind) == ("x", "key"):
        return Role.LABEL
    if len(whole) == 1 and single and whole in _SHORT_NAMES.get(kind, ""):
        return Role.LABEL if kind == "node attribute" else Role.REPORT
    if kind == "key" and single and _REPORT_NAME.fullmatch(whole):
        return Role.REPORT
    if (whole, kind) == ("minimum", "key") and isinstance(value, int | float) and value < 0:
        return Role.REPORT  # the lowest energy, as it can be no least number of ones
    if _has(_CHANGE, parts):
        return Role.OBJECTIVE
    if _has(_COEFFICIENT, parts[-1:]):
        return (
            Role.REPORT
            if kind == "key" and _has(f"{_RESULT}|{_EXTREME}", parts)
            else Role.OBJECTIVE
        )
    if _has(_LABEL if kind == "key" else f"{_LABEL}|{_GROUP}", parts):
        return Role.LABEL
    if _has(_MEASURE, parts):
        return Role.MEASURE
    return Role.REPORT if _has(f"{_RESULT}|{_REPORT}|{_GROUP}", parts) else Role.OBJECTIVE


def _has(pattern: str, parts: list[str]) -> bool:
    return any(re.fullmatch(f"(?:{pattern})s?", word, re.X) for word in parts)
