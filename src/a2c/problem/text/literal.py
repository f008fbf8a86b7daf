"""JSON, and Python values as `print` shows them. Nothing in them is ever run."""

import ast
import json
import re
import warnings
from collections import Counter
from contextlib import suppress
from numbers import Real
from typing import Any

from a2c.errors import A2CError
from a2c.problem.text.fault import quote

_MAX_LITERAL = 5_000_000  # characters; Python's parser needs far more memory than JSON's
_COMMENT = re.compile(r"^[ \t]*(?:#|//|```|import |from \S+ import ).*", re.M)
_WRAPPERS = (
    r"Counter|Counts|OrderedDict|defaultdict|dict|array|str_|bool_?|(u?int|float|complex)\d+"
)
_ARGUMENTS = {
    "SparsePauliOp": ("sparse_pauli_op", "coeffs"),
    "BinaryQuadraticModel": ("linear", "quadratic", "offset", "vartype"),
    "SamplerResult": ("quasi_dists", "metadata"),
}
_CALL = rf"(?:np\.)?(?:{_WRAPPERS}|{'|'.join(_ARGUMENTS)})\("
_CUDA_Q = re.compile(r"\s*\{((?:\s+[01]+:\d+)+)\s+\}\s*")  # its printed counts
_SCRIPT_LINES = r"(?:(?:import |from \S+ import |\w+ *=).*\n)*"
START = re.compile(
    rf"""{_SCRIPT_LINES}\s*(?:\w+\s*=\s*)?(?:\(\s*)?(?:\{{|\[\s*(?:[][{{("'.\d-]|np\.)|{_CALL})"""
)


def parse(text: str) -> Any:
    """The value. Several values give a list, and assignments such as `h = [...]` a dict."""
    text = _COMMENT.sub("", text)
    if found := _CUDA_Q.fullmatch(text):
        return {"cuda_q": [entry.split(":") for entry in found[1].split()]}
    try:
        return json.loads(text, object_pairs_hook=_distinct_keys)
    except (ValueError, RecursionError) as error:
        if len(text) < _MAX_LITERAL:
            with suppress(ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
                return _printed(text)
        raise A2CError(
            "Its JSON or printed Python value is truncated or malformed, or holds code such as "
            f"arithmetic, which is never run (as JSON: {error}). Mend it."
        ) from error


def as_label(value: Any) -> str:
    """A value as a variable's name. JSON has no tuples, and may write 3 as 3.0."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(tuple(value) if isinstance(value, list) else value).strip()


def as_cell(value: Any) -> str:
    """A coefficient as a table would hold it, with all its digits."""
    if isinstance(value, complex) and value.imag == 0:
        value = value.real
    return str(
        float(value) if isinstance(value, Real) and not isinstance(value, int) else value
    ).strip()


def _printed(text: str) -> Any:
    text = re.sub(r"<class '[\w.]+'>", "None", text.strip())
    if "," not in text and text.startswith("[["):  # NumPy prints no commas
        text = re.sub(r"(?<=[\w.\]])\s+(?=[-\w.\[])", ",", text)
    with warnings.catch_warnings(action="ignore"):
        body = ast.parse(text).body
    values = [_value(line.value) for line in body if isinstance(line, ast.Expr)]
    if len(values) == len(body) > 0:
        return values if values[1:] else values[0]
    named = []
    for statement in body:
        match statement:
            case ast.Assign([ast.Name(name)], value):
                named.append((name, _value(value)))
            case _:
                raise ValueError("not a value")
    return _distinct_keys(named)


def _value(node: ast.expr | None) -> Any:
    match node:
        case ast.Dict(keys, values):
            return _distinct_keys(
                [(_value(k), _value(v)) for k, v in zip(keys, values, strict=True)]
            )
        case ast.List(items) | ast.Set(items):
            return [_value(item) for item in items]
        case ast.Tuple(items):
            return tuple(map(_value, items))
        case ast.Call(ast.Name(name) | ast.Attribute(attr=name), arguments, keywords):
            if name in _ARGUMENTS and len(arguments) <= len(_ARGUMENTS[name]):
                given = dict(zip(_ARGUMENTS[name], map(_value, arguments), strict=False))
                return given | {word.arg: _value(word.value) for word in keywords}
            plain = all(word.arg in ("dtype", "shape") for word in keywords)
            count = 2 if name == "defaultdict" else 1
            if re.fullmatch(_WRAPPERS, name) and plain and len(arguments) == count:
                inner = _value(arguments[-1])
                return dict(inner) if name.lower().endswith("dict") else inner
        case ast.Constant(value) if value is ...:
            raise A2CError("It was printed with `...` in place of some values. Save them all.")
        case ast.expr():
            return ast.literal_eval(node)
    raise ValueError("not a value")


def _distinct_keys(items: list[tuple[Any, Any]]) -> dict[Any, Any]:
    content = dict(items)
    if len(content) < len(items):
        key = Counter(key for key, _ in items).most_common(1)[0][0]
        raise A2CError(f"The key {quote(key)} stands twice in one object. Keep one.")
    return content
