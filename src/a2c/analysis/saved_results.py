"""Find one experiment's counts in what Qiskit, dimod and others save, and give them as rows."""

import base64
import binascii
import zlib
from typing import Any

import numpy as np

from a2c.errors import A2CError
from a2c.memory import require_memory
from a2c.problem.text.containers import load_array
from a2c.problem.text.decoding import MAX_BYTES
from a2c.problem.text.fault import quote
from a2c.problem.text.literal import as_cell, as_label
from a2c.problem.text.record import Record
from a2c.problem.text.rows import Row
from a2c.problem.text.source import Source

_WRAPPERS = (
    *("counts", "measurement_counts", "data", "results", "result", "memory", "samples"),
    *("measurements", "pub_results", "fields", "quasi_dists", "quasi_dist", "probabilities"),
    "cuda_q",
)
_ORDERS = {"right": "right", "qiskit": "right", "little": "right", "left": "left", "big": "left"}
_ROUNDING = 1e-4  # of a shot; a probability times the shots is whole to within this


def document_rows(source: Source, n: int, bit_order: str) -> tuple[list[str], list[Row]]:
    """A header, which may be empty, and rows: a string and its count, or separate bits."""
    content, shots = _unwrapped(source, n, bit_order)
    if isinstance(content, np.ndarray):
        content = content.tolist()
    if isinstance(content, dict) and content.get("type") == "SampleSet":
        return _of_sample_set(content)
    if isinstance(content, dict):
        if "count" in content and all(isinstance(column, dict) for column in content.values()):
            rows = content["count"]  # pandas saves each column as a dict by row number
            content = {key: [*map(column.get, rows)] for key, column in content.items()}
        if content and all(isinstance(column, list) for column in content.values()):
            if len({len(column) for column in content.values()}) > 1:
                raise A2CError("Its lists differ in length, so they are no columns of counts.")
            return [*map(str, content)], _numbered(list(zip(*content.values(), strict=True)))
        if len(content) > 1 and all(isinstance(inner, dict) for inner in content.values()):
            raise _several(len(content), "experiments or registers", list(content))
        content = _as_counts(source, content, shots)
        if content and all(isinstance(key, tuple) for key in content):
            header = [*[""] * len(next(iter(content))), "count"]
            return header, _numbered([(*key, count) for key, count in content.items()])
        if content and all(type(key) is int and 0 <= key < 2**n for key in content):
            source.notes.append("Its keys are integers, and were written out in binary.")
            content = {hex(key): count for key, count in content.items()}
        content = list(content.items())
    if not isinstance(content, list | tuple):
        raise A2CError('It holds no counts. Write them as {"0110": 12, "1001": 3}.')
    if content and all(map(_is_record, content)):
        columns = Record.of_rows(content, "key").parts
        records = zip(*(column.value for column in columns), strict=True)
        return [str(column.key) for column in columns], _numbered(list(records))
    return [], _numbered([item if isinstance(item, list | tuple) else [item] for item in content])


def _numbered(rows: list[Any]) -> list[Row]:
    return [Row(k, [as_cell(cell).strip() for cell in row]) for k, row in enumerate(rows, 1)]


def _is_record(item: Any) -> bool:
    """Whether an item is one string with its count, such as {"bitstring": "01", "count": 3}."""
    if not isinstance(item, dict) or any(isinstance(v, dict | list) for v in item.values()):
        return False
    record = Record(item.items())
    return bool(record.find("bitstring", "state", "bits", of=str) or record.find("count", of=int))


def _is_bit_array(item: Any) -> bool:
    return isinstance(item, dict) and item.get("__type__") == "BitArray"


def _several(count: int, what: str, names: list[Any]) -> A2CError:
    listed = f" ({', '.join(map(quote, names[:5]))})" if names else ""
    return A2CError(f"It holds {count} {what}{listed}. Save each in its own file.")


def _unwrapped(source: Source, n: int, bit_order: str) -> tuple[Any, Any]:
    """The innermost content, and the number of shots that stands on the way to it."""
    content, shots = source.document, None
    while True:
        if isinstance(content, list) and content and isinstance(content[0], dict):
            if _is_record(content[0]):
                return content, shots
            if len(content) > 1:
                raise _several(len(content), "experiments (pubs)", [])
            content = content[0]
        if not isinstance(content, dict):
            return content, shots
        if _is_bit_array(content):
            return _strings(content), shots
        if "__value__" in content:
            content = content["__value__"]
            continue
        record = Record(content.items())
        for key, value in record.find("bit_order", "endianness", "endian"):
            if _ORDERS.get(str(value).lower()) != bit_order:
                raise A2CError(
                    f"Its {quote(key)} is {quote(value)}, and the bit order is set to {bit_order}. "
                    "Set --bit-order to the end that holds variable 0, or remove the key."
                )
        for key, value in record.find("reversed", "reverse_bits"):
            if value:
                raise A2CError(
                    f"Its {quote(key)} does not say which end holds variable 0. Remove the key, "
                    "and set --bit-order."
                )
        shots = _shots(record) or shots
        counted = any(
            value and isinstance(value[0], int)
            for _, value in record.find("counts", "count", of=list)
        )
        if record.find("evs"):
            raise A2CError("It is an Estimator's result, which has no counts. Use a Sampler's.")
        if content and all(map(_is_bit_array, content.values())):
            return _registers(source, content, n), shots
        if inner := record.first(*_WRAPPERS, of=dict | list | np.ndarray):
            if counted and len(content) > 1 and all(isinstance(c, list) for c in content.values()):
                return content, shots  # columns
            content = inner.value
        elif len(content) == 1 and isinstance(
            only := next(iter(content.values())), dict | np.ndarray
        ):
            content = only
        else:
            return content, shots


def _shots(record: Record) -> Any:
    for _, metadata in record.find("metadata"):
        inner = metadata[0] if isinstance(metadata, list) and metadata else metadata
        record = Record([*record.parts, *(inner.items() if isinstance(inner, dict) else ())])
    return next((part.value for part in record.find("shots", "num_shots", of=int)), None)


def _as_counts(source: Source, content: dict[Any, Any], shots: Any) -> dict[Any, Any]:
    """Probabilities of a known number of shots are counts again, unless they were mitigated."""
    content = {key: value for key, value in content.items() if key != "shots"}
    values = list(content.values())
    if shots and all(type(value) is int for value in values) and sum(values) != shots:
        source.notes.append(f"It states {shots} shots, but its counts add up to {sum(values)}.")
    if not (shots and values and all(isinstance(value, float) for value in values)):
        return content
    if not abs(sum(values) - 1) < 1e-6 or shots > 1e15:
        return content
    if any(p < 0 or abs(p * shots - round(p * shots)) > _ROUNDING for p in values):
        raise A2CError(
            f"Its probabilities are not multiples of 1/{shots}, so they were mitigated or rounded. "
            "Intervals need counts: pass the raw counts."
        )
    source.notes.append(f"Its probabilities were multiplied by its {shots} shots.")
    return {key: round(p * shots) for key, p in content.items()}


def _registers(source: Source, fields: dict[str, Any], n: int) -> list[str]:
    """The one register of n bits, or all of them joined as Qiskit does, the first rightmost."""
    shots = {name: _strings(field) for name, field in fields.items()}
    widths = {name: len(strings[0]) for name, strings in shots.items()}
    fitting = [name for name, width in widths.items() if width == n]
    if len(shots) == 1:
        return next(iter(shots.values()))
    if len(fitting) == 1:
        source.notes.append(f"Of its {len(shots)} registers, only {quote(fitting[0])} was read.")
        return shots[fitting[0]]
    listed = ", ".join(f"{quote(name)} of {width} bits" for name, width in widths.items())
    if sum(widths.values()) != n or len(set(map(len, shots.values()))) > 1:
        raise A2CError(
            f"Its registers are {listed}, and the problem has {n} variables. "
            "Save the counts of the one that holds them."
        )
    source.notes.append(f"Its registers {listed} were joined, with the first at the right.")
    return ["".join(reversed(parts)) for parts in zip(*shots.values(), strict=True)]


def _strings(bit_array: dict[str, Any]) -> list[str]:
    """Each shot of a BitArray, which RuntimeEncoder saves as a compressed .npy of packed bytes."""
    try:
        width, text = (
            bit_array["__value__"]["num_bits"],
            bit_array["__value__"]["array"]["__value__"],
        )
        packed = load_array(zlib.decompressobj().decompress(base64.b64decode(text), MAX_BYTES))
        *sweep, shots, size = packed.shape
        if not (shots and 0 < width <= 8 * size):
            raise ValueError(f"{shots} shots of {width} bits")
        if np.prod(sweep) != 1:
            raise _several(int(np.prod(sweep)), "experiments, one for each set of parameters", [])
        require_memory(shots * (80 + 24 * size), "Reading its shots", "Save get_counts() instead.")
        digits = np.unpackbits(packed.reshape(shots, size), axis=1)[:, -width:] + ord("0")
    except (KeyError, TypeError, ValueError, binascii.Error, zlib.error) as error:
        raise A2CError(f"Its BitArray is damaged, or is none ({error}). Save it again.") from None
    return [row.tobytes().decode() for row in digits]


def _of_sample_set(content: dict[str, Any]) -> tuple[list[str], list[Row]]:
    import dimod

    try:
        samples = dimod.SampleSet.from_serializable(content).change_vartype("BINARY")
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise A2CError(f"Its dimod SampleSet is damaged ({error}). Save it again.") from None
    rows = np.c_[samples.record.sample, samples.record.num_occurrences].astype(int).tolist()
    return [*map(as_label, samples.variables), "num_occurrences"], _numbered(rows)
