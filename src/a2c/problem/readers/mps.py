"""The MPS format, read by HiGHS. What HiGHS would drop is used or refused here."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from scipy import sparse

from a2c.errors import A2CError
from a2c.problem.constraints.assemble import Constraint, Variable, unsupported
from a2c.problem.model import Model
from a2c.problem.objective import Objective
from a2c.problem.qubo import Sense
from a2c.problem.readers.lp import as_written
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.rows import Row
from a2c.problem.text.source import Source

if TYPE_CHECKING:
    from highspy import HighsModel

_KINDS = ("continuous", "integer", "semi-continuous", "semi-integer")  # by HiGHS's numbers
_UNSUPPORTED = {
    "SOS": "SOS constraints",
    "SETS": "SOS constraints",
    "INDICATORS": "indicator constraints",
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "conic constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise linear objective",
}
_PREAMBLE = ("", "NAME", "OBJSENSE", "OBJNAME")
_VALUED = ("COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX")  # in the order for HiGHS
# Lazy rows hold as any row does.
_READ_AS = {"LAZYCONS": "ROWS", "USERCUTS": "ROWS", "QSECTION": "QUADOBJ"}
_Sections = dict[str, list[Row]]
_ROWS_AND_COLUMNS = re.compile(r"^ *ROWS\s*$.*?^ *COLUMNS\s*$", re.I | re.M | re.S)
_COMMENT = re.compile(r"(^\*|\s[*$](?!\S)).*")
# HiGHS takes these for the start of a section even where they are names, so they get a suffix.
_KEYWORD, _ESCAPE = re.compile(r"(?<!\S)(name|objsense|qcmatrix|[qc]section)(?!\S)", re.I), "\x7f"
_PULP_MAXIMUM = re.compile(r"^\*SENSE:\s*Max", re.I | re.M)
_HARMLESS = re.compile(r"fixed format|with spaces|inconsistent bounds", re.I)


def is_mps(source: Source) -> bool:
    return source.suffix == ".mps" or _ROWS_AND_COLUMNS.search(source.text[:1_000_000]) is not None


def read_mps(source: Source) -> Objective | Model:
    """Variables keep the order of their columns."""
    sections = _split(source)
    _refuse_unread(sections)
    model = _parse("\n".join(_for_highs(source, sections)))
    lp, hessian = model.lp_, model.hessian_
    n, matrix = lp.num_col_, lp.a_matrix_
    kinds = [_KINDS[int(kind)] for kind in lp.integrality_] or ["continuous"] * n
    names, labels = ([x.removesuffix(_ESCAPE) for x in xs] for xs in (lp.col_names_, lp.row_names_))
    columns = zip(names, kinds, lp.col_lower_, lp.col_upper_, strict=True)
    variables: dict[Hashable, Variable] = {k: Variable(*column) for k, column in enumerate(columns)}
    objective = [(lp.offset_, list[int]()), *((c, [k]) for k, c in enumerate(lp.col_cost_) if c)]
    if hessian.dim_:  # one triangle of the Q in x'Qx / 2
        q = sparse.csc_array((hessian.value_, hessian.index_, hessian.start_), (n, n)).tocoo()
        entries = zip(q.row.tolist(), q.col.tolist(), q.data, strict=True)
        objective += [(value / 2 if i == j else value, [i, j]) for i, j, value in entries if value]
    a = sparse.csc_array((matrix.value_, matrix.index_, matrix.start_), (lp.num_row_, n)).tolil()
    rows = zip(labels, a.data, a.rows, lp.row_lower_, lp.row_upper_, strict=True)
    constraints = [
        Constraint(name, [(value, [k]) for value, k in zip(values, keys, strict=True)], low, high)
        for name, values, keys, low, high in rows
    ]
    meaning = "as written" + ", with the quadratic part as x'Qx / 2" * bool(hessian.dim_)
    return as_written(source, variables, objective, constraints, _sense(source, sections), meaning)


def _split(source: Source) -> _Sections:
    sections: _Sections = defaultdict(list)
    current = ""
    for line, text in enumerate(source.lines, 1):
        if not (words := _COMMENT.sub("", text).split()):
            continue
        if current == "ENDATA":
            raise Fault(line, "The file goes on after ENDATA. Keep one model in a file.")
        # Below the preamble, a longer or an indented line may begin with a column's name.
        first, at_margin = words[0].upper(), len(words) <= 2 and not text[0].isspace()
        if at_margin or len(words) == 1 or current in _PREAMBLE or _is_sense(words):
            if first in _UNSUPPORTED:
                raise unsupported(_UNSUPPORTED[first], line)
            if first == "QSECTION" and ["N", *words[1:]] not in [r.cells for r in sections["ROWS"]]:
                raise unsupported("quadratic constraints", line)
            if (keyword := _READ_AS.get(first, first)) in (*_PREAMBLE, "ROWS", *_VALUED, "ENDATA"):
                current, words = keyword, words[1:] if keyword == "OBJSENSE" else []
            elif current == "NAME" or (current not in _PREAMBLE and len(first) > 1):
                raise Fault(line, f"{quote(words[0])} is no MPS section that a2c knows. Mend it.")
        if words:
            sections[current].append(Row(line, words))
    if current != "ENDATA":
        raise A2CError("It has no final ENDATA, so it may be truncated. If it is whole, add one.")
    source.skip_titles(sections[""])
    return sections


def _is_sense(words: list[str]) -> bool:
    return re.fullmatch(r"OBJSENSE M(AX|IN)[A-Z]*( \*.*)?", " ".join(words).upper()) is not None


def _for_highs(source: Source, sections: _Sections) -> Iterator[str]:
    """The lines in a form that HiGHS reads as they are meant. It takes any other text for 0."""
    rows = {word for _, words in sections["ROWS"] for word in words[1:]}
    yield "NAME"
    for section in filter(sections.get, ("ROWS", *_VALUED)):
        yield section
        for line, words in sections[section]:
            text = _COMMENT.sub("", source.lines[line - 1])
            if section == "BOUNDS":
                values = words[-1:] if words[0].upper() in ("UP", "LO", "FX", "UI", "LI") else []
            elif section == "ROWS" or "'MARKER'" in words:
                values = []
            elif section == "COLUMNS" and len(words) in (2, 4) and words[1] in rows:
                raise Fault(line, f"An entry of the column {quote(words[0])} has no value.")
            else:
                values = words[-3::2] if len(words) > 3 and words[-4] in rows else words[-1:]
            for word in (word for word in values if "inf" not in word.lower()):
                value = source.numbers.real(word, line)
                if "," in word:
                    text = " ".join(str(value) if w == word else w for w in ["", *text.split()])
            yield _KEYWORD.sub(rf"\g<0>{_ESCAPE}", text)
    yield "ENDATA"


def _sense(source: Source, sections: _Sections) -> Sense:
    """HiGHS takes `OBJSENSE MAXIMIZE` on one line for a minimum, so the sense is read here."""
    for line, (word, *_) in sections["OBJSENSE"][-1:]:
        if word[:3].lower() not in ("min", "max"):
            raise Fault(line, f"OBJSENSE is {quote(word)}; use MIN or MAX.")
        return "max" if word[:3].lower() == "max" else "min"
    if _PULP_MAXIMUM.search(source.text):
        source.notes.append("It is maximised, as its comment *SENSE says.")
        return "max"
    return "min"


def _refuse_unread(sections: _Sections) -> None:
    """Refuse what HiGHS passes over without a warning, or refuses without naming it."""
    for line, words in [row for row in sections["ROWS"] if row[1][0].upper() == "N"][1:]:
        raise unsupported(f"several objectives ({quote(words[-1])} is the second N row)", line)
    for line, words in sections["COLUMNS"]:
        if "'SOSORG'" in words:
            raise unsupported("SOS constraints", line)
    columns = {words[0] for _, words in sections["COLUMNS"]}
    for section in ("RHS", "RANGES", "BOUNDS"):  # a line may leave out the name of its set
        named = [(line, w[0]) for line, w in sections[section] if len(w) % 2]
        if section == "BOUNDS":
            named = [(line, w[1]) for line, w in sections[section] if w[2:] and w[1] not in columns]
        for line, name in named:
            if name != named[0][1]:
                raise Fault(line, f"{quote(name)} is a second set of {section}. Keep only one.")
    pairs = set[frozenset[str]]()
    for line, words in sections["QUADOBJ"]:
        if frozenset(words[:2]) in pairs:
            raise Fault(line, "QUADOBJ lists each pair once. For both triangles, use QMATRIX.")
        pairs.add(frozenset(words[:2]))


def _parse(text: str) -> "HighsModel":
    """HiGHS warns where it ignores an entry, so its warnings are errors here."""
    from highspy import Highs, HighsStatus

    highs, messages = Highs(), list[str]()
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.cbLogging.subscribe(lambda event: messages.append(event.message))
    with TemporaryDirectory() as folder:
        path = Path(folder) / "model.mps"
        path.write_text(text + "\n", encoding="utf-8")
        status = highs.readModel(str(path))
    faults = [m for m in messages if m.startswith(("WARNING", "ERROR"))]
    if status == HighsStatus.kError or not all(map(_HARMLESS.search, faults)):
        cause = " ".join(faults[0].replace(str(path), "it").split()[1:]) if faults else "no cause"
        raise A2CError(f"HiGHS cannot read all of it as MPS: {cause[:200]!r}. Mend the file.")
    return highs.getModel()
