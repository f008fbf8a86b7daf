"""Join a document's quadratic terms, linear terms and variables into one objective."""

import numpy as np
from scipy import sparse

from a2c.errors import A2CError
from a2c.problem.objective import Objective, Terms
from a2c.problem.readers.columns import column_ends
from a2c.problem.readers.declared import Declared
from a2c.problem.readers.dwave import model
from a2c.problem.readers.entries import as_cut, misfit, require_count
from a2c.problem.readers.listed import EDGES, as_columns, is_nested, key_labels, term_rows
from a2c.problem.readers.market import matrix_cut
from a2c.problem.readers.matrix import QUADRATIC_FORM, note_zero_diagonal, read_square
from a2c.problem.readers.pairs import AMBIGUOUS_TABLE, index_pairs, kind_of_pairs
from a2c.problem.readers.variables import FIELDS, index_terms, take_variables
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.literal import as_cell, as_label
from a2c.problem.text.record import Part, Record, plain_key
from a2c.problem.text.rows import Row
from a2c.problem.text.source import Source

ADJACENCY = ("adjacency", "adjacencymatrix", "weightmatrix", "adj", "graph")
_MATRICES = ("q", "qubo", "matrix", "qubomatrix", "qmatrix", "qubodict")
_LISTS = ("terms", "entries", "quadraticterms", "spinterms")
_COUPLINGS = ("j", "quadratic", "couplings", "couplers", "interactions")
_SPIN_NAMES = ("j", *map(plain_key, FIELDS), "nspins", "numspins", "spinterms")
BODIES = (*EDGES, *ADJACENCY, *_MATRICES, *_LISTS, *_COUPLINGS)  # keys of the quadratic terms
_CONTAINERS = list | tuple | dict | np.ndarray | sparse.sparray


def assemble(
    source: Source, record: Record, declared: Declared, format: str | None
) -> tuple[str, Objective]:
    """The format and the objective: a cut, if there is only a graph, and else a model's energy."""
    parts = _Parts(source, record, declared, format)
    return parts.cut() if parts.is_graph() else parts.energy()


class _Parts:
    """A document's variables and terms, taken from its record and numbered.

    `body` is the part that holds the quadratic terms. Its name is empty if they have no key.
    """

    def __init__(
        self, source: Source, record: Record, declared: Declared, format: str | None
    ) -> None:
        self.source, self.record, self.declared, self.format = source, record, declared, format
        has_edges = record.find(*EDGES)
        weights = record.take("weights", "edge_weights", "j", of=list) if has_edges else None
        self.body = record.take(*BODIES, of=_CONTAINERS) or record.first("") or Part("terms", [])
        self.variables = variables = take_variables(source, record)
        if self.body.name in EDGES + ADJACENCY:
            self.body = _without_neighbour_lists(self.body, variables.names)
        self.vartype = self._vartype()

        if (flag := record.take("directed", of=bool | int)) and flag.value:
            source.directed_by = flag.key
        self.multigraph = bool((flag := record.take("multigraph")) and flag.value)
        self.symmetric = bool((flag := record.take("symmetric", "is_symmetric")) and flag.value)

        self.dense = _is_dense(source, self.body, format, self.vartype)
        matrix = self._matrix() if self.dense else None
        self.long: list[tuple[slice, float]] = []  # each higher term's rows, and its value
        self.rows = [] if self.dense else self._one_row_each(self._rows(weights))
        self.names, self.entries, self.fields = index_terms(
            source, record, variables, self.body, self.rows
        )
        self.quadratic = self.entries.terms if matrix is None else matrix

    def is_graph(self) -> bool:
        """The user's format decides, or else a sign of a model, or else the key of the terms."""
        if self.format:
            return self.format in ("edges", "adjacency")
        if self.variables.linear or self.vartype:
            return False
        if self.body.name or self.dense:
            return self.body.name in EDGES + ADJACENCY
        # Under no key, a dict of numbers is a QUBO, and one of attributes a graph.
        terms = self.body.value
        if isinstance(terms, dict) and not column_ends(as_columns(terms)):
            dicts = terms.values() if is_nested(terms) else [terms]
            return any(isinstance(value, dict) for inner in dicts for value in inner.values())
        return len(self.rows[0].cells) == 2 or kind_of_pairs(self.source, self.entries) == "edges"

    def cut(self) -> tuple[str, Objective]:
        if cause := self.variables.linear or (not self.format and self.declared.other_problem):
            raise A2CError(
                f"The graph would be read as MaxCut, which has no place for {quote(cause.key)}. "
                "Remove that, or write the problem as a QUBO or an LP file."
            )
        if self.dense:
            return "adjacency", matrix_cut(self.source, self.names, self.quadratic, pattern=False)
        edges = self.quadratic if self.multigraph else self.entries.one_triangle(self.source)
        return "edges", as_cut(self.source, self.names, edges)

    def energy(self) -> tuple[str, Objective]:
        source, quadratic, spins = self.source, self.quadratic, self.vartype == "spin"
        linear = self.variables.linear
        if self.body.name in EDGES and not (self.multigraph or source.directed_by):
            quadratic = self.entries.one_triangle(source)
        source.directed_by = None  # a product has no direction
        _check_both_orders(source, quadratic, self.symmetric, noted=spins or not self.dense)
        if spins and (self.dense or linear) and quadratic.values[quadratic.diagonal].any():
            raise self.declared.refuse_diagonal()
        if self.vartype is None and self.body.name not in _MATRICES:
            self._doubt_bits()
        if self.dense and not (linear or self.vartype):
            note_zero_diagonal(source, quadratic)
            return "matrix", Objective(self.names, quadratic, QUADRATIC_FORM)
        name = "coo-spin" if spins else "matrix" if self.dense else "coo"
        objective = model(self.names, quadratic.joined(self.fields), self.vartype or "binary")
        long = [(quadratic.rows[rows].tolist(), value) for rows, value in self.long]
        return name, objective.with_products(long, up=1 if spins else None)

    def _one_row_each(self, rows: list[Row]) -> list[Row]:
        """A higher term's variables become linear terms of 0, to be numbered with the others."""
        is_model = self.body.name not in EDGES + ADJACENCY and self.format != "edges"
        short: list[Row] = []
        for place, cells in rows:
            if len(cells) > 3 and is_model:
                value = self.source.numbers.real(cells[-1], place)
                self.long.append((slice(len(short), len(short) + len(cells) - 1), value))
                short += [Row(place, [label, label, "0"]) for label in cells[:-1]]
            else:
                short.append(Row(place, cells))
        return short

    def _doubt_bits(self) -> None:
        """A QUBO under no key has entries (i, i). A polynomial's keys are as usual for spins."""
        terms = self.body.value
        if not self.body.name:
            if self.format or not isinstance(terms, dict) or is_nested(terms) or column_ends(terms):
                return
            keys = [key_labels(key) for key in terms]
            if any(len(key) == 2 and key[0] == key[1] for key in keys):
                return
            if [] in keys and all(len(key) != 1 for key in keys):  # as MaxCut is saved for spins
                raise A2CError(
                    "It has couplings alone, and does not say whether its variables are bits or "
                    "spins. Set instance.format=coo-spin for -1 and +1, or instance.format=coo for "
                    "0 and 1."
                )
        self.source.notes.append(
            "It names no `vartype`, so its variables were taken as 0 or 1. "
            "instance.format=coo-spin takes them as spins."
        )

    def _vartype(self) -> str | None:
        """What the document or the user says, or else spins if parts are named as in physics."""
        asked = "spin" if self.format == "coo-spin" else None
        if len(said := {self.declared.vartype, self.variables.vartype, asked} - {None}) > 1:
            raise A2CError(
                "Its `vartype` disagrees with its nodes' or with instance.format. Mend one."
            )
        parts = [self.body, self.variables.linear, *self.record.find("n_spins", "num_spins")]
        spins = next((part for part in parts if part and part.name in _SPIN_NAMES), None)
        if not (said or spins or self.format) and self._is_spin_polynomial():
            self.source.notes.append(
                "It has the layout of Kipu's higher-order benchmarks, so its variables were taken "
                "as spins. instance.format=coo takes them as 0 or 1."
            )
            return "spin"
        if said or spins is None:
            return next(iter(said), None)
        if self.body.name.startswith("q") and self.body.name in _MATRICES:
            raise A2CError(
                f"{quote(self.body.key)} is a QUBO's and {quote(spins.key)} an Ising model's. "
                "Add `vartype`, as BINARY or SPIN."
            )
        self.declared.spin_key = spins.key
        return "spin"

    def _is_spin_polynomial(self) -> bool:
        """Those files map printed tuples of distinct variables, some long, to quoted numbers."""
        terms = self.body.value
        if self.body.name or not isinstance(terms, dict):
            return False
        quoted = all(str(key)[:1] == "(" and isinstance(v, str) for key, v in terms.items())
        keys = [key_labels(key) for key in terms] if quoted else []
        return any(len(key) > 2 for key in keys) and all(len({*key}) == len(key) for key in keys)

    def _matrix(self) -> Terms:
        """The body as a matrix, which gives the variables their number and any labels."""
        labels, matrix = read_square(self.source, self.body.value)
        terms, variables = Terms.of_matrix(matrix), self.variables
        if labels and variables.names not in (None, labels):
            raise A2CError(f"The labels of {quote(self.body.key)} are not its listed variables.")
        variables.names = list(labels) if labels else variables.names
        variables.matrix_size = matrix.shape[0]
        return terms

    def _rows(self, weights: Part | None) -> list[Row]:
        """The body as rows of two labels and any value. A constant goes to the offset."""
        rows, numbers = term_rows(self.source, self.body.value), self.source.numbers
        if weights:
            if len(weights.value) != len(rows) or any(len(row.cells) != 2 for row in rows):
                raise A2CError(
                    f"{quote(weights.key)} should list one value for each of the {len(rows)} "
                    "edges, which should have no weight of their own."
                )
            rows = [Row(k, [*c, as_cell(w)]) for (k, c), w in zip(rows, weights.value, strict=True)]
        if count := self.record.take("num_edges", "n_edges"):
            require_count(1, numbers.whole(as_cell(count.value), 1), len(rows), "edges")
        if self.body.name not in ("", *EDGES, *ADJACENCY) and rows and len(rows[0].cells) == 2:
            raise Fault(1, misfit(rows[0].cells, 3))
        self.declared.offset += sum(numbers.real(c[0], k) for k, c in rows if len(c) == 1)
        return [row for row in rows if len(row.cells) > 1]


def _check_both_orders(source: Source, terms: Terms, symmetric: bool, noted: bool) -> None:
    """Entries ij and ji add up, so a matrix that is said to be symmetric must give both."""
    i, j, _ = terms.where(~terms.diagonal)
    n = max(i.max(initial=0), j.max(initial=0)) + 1
    both = np.isin(i * n + j, j * n + i)
    if symmetric and not both.all():
        raise A2CError("It says 'symmetric', and gives one triangle. Write out both.")
    if noted and both.any():
        source.notes.append("Pairs that are given in both orders were added up.")


def _without_neighbour_lists(body: Part, names: list[str] | None) -> Part:
    """The edges, if the body lists each node's neighbours as networkx does, and else the body."""
    key, value = body
    if isinstance(value, dict) and not (column_ends(value) or "data" in value):
        if all(isinstance(row, list) for row in value.values()):
            value = {u: {as_label(v): {} for v in row} for u, row in value.items()}
    elif isinstance(value, list) and names and len(value) == len(names) and any(value):
        lists = all(isinstance(row, list) for row in value)
        if lists and all(isinstance(v, dict) and "id" in v for row in value for v in row):
            value = [(u, v["id"], v) for u, row in zip(names, value, strict=True) for v in row]
    return Part(key, value)


def _is_dense(source: Source, body: Part, format: str | None, vartype: str | None) -> bool:
    """Whether the quadratic terms are a matrix. Two or three rows may also be pairs."""
    value, listed = body.value, body.name in EDGES + _LISTS
    if isinstance(value, dict):
        return {"columns", "data"} <= set(value)
    if not isinstance(value, list | tuple | np.ndarray) or getattr(value, "ndim", 2) != 2:
        return not listed
    if listed or (not body.name and format in ("edges", "coo", "coo-spin")) or len(value) == 0:
        return False
    if format in ("matrix", "adjacency") or (isinstance(value, np.ndarray) and not body.name):
        return True
    first, named = value[0], body.name in _MATRICES + ADJACENCY
    if isinstance(first, tuple) and first and isinstance(first[-1], dict):
        return False
    if not isinstance(first, list | tuple | np.ndarray) or isinstance(
        next(iter(first), 0), list | tuple
    ):
        return False
    if len(first) not in (2, 3) or (named and len(value) <= 3):
        return not (isinstance(first, tuple) and len(first) != len(value))
    if len(value) != len(first):
        return body.name in _MATRICES and len(first) == 2
    return _is_small_matrix(source, body, vartype)


def _is_small_matrix(source: Source, body: Part, vartype: str | None) -> bool:
    """Try a 2×2 or 3×3 table both as a matrix and as a list of pairs."""
    value, trial = body.value, source.trial()
    try:
        _, entries = index_pairs(trial, term_rows(trial, value), fill_gaps=True)
        entries.one_triangle(trial)
    except A2CError:
        return True
    try:
        diagonal = read_square(trial, value)[1].diagonal()
    except A2CError:
        return False
    if body.name and len(value) == 2:
        return True
    if vartype == "spin" and (diagonal.any() or entries.terms.diagonal.any()):
        return bool(entries.terms.diagonal.any())  # spins have no diagonal in either form
    if body.name:
        raise A2CError(
            f"{quote(body.key)} reads both as a 3×3 matrix and as three terms. Write it as a dict, "
            'such as {"(0, 1)": 2}.'
        )
    raise A2CError(AMBIGUOUS_TABLE)
