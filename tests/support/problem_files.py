"""Random problems written in each file format, with their objectives worked out separately."""

import io
import itertools
import json
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import dimod
import networkx as nx
import numpy as np
import pytest
import scipy.io
from dimod.serialization import coo
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse

from a2c.errors import A2CError
from a2c.problem.readers import read_problem

SHARED = Path(__file__).parents[3] / "shared"


def shared(name):
    """A file of other people's data, which lies beside the repository if at all."""
    if not (SHARED / name).exists():
        pytest.skip(f"{name} is absent")
    return SHARED / name


def strings(n):
    return np.array(list(itertools.product((0, 1), repeat=n)))


def values(problem):
    """The objective of every string, in the user's sense."""
    return [problem.reported(cost) for cost in problem.cost(strings(problem.n))]


def quadratic_form(matrix):
    bits = strings(len(matrix))
    return np.einsum("si,ij,sj->s", bits, np.asarray(matrix), bits)


def cuts(weights):
    bits = strings(len(weights))
    return ((bits[:, :, None] != bits[:, None, :]) * np.triu(weights, 1)).sum(axis=(1, 2))


def read(folder, name, content, **options):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_problem(path, **options)


def refusal(folder, name, content, **options):
    with pytest.raises(A2CError) as caught:
        read(folder, name, content, **options)
    assert name in str(caught.value)
    return str(caught.value).replace(str(folder), "")


@dataclass
class Sample:
    name: str
    content: str | bytes
    format: str
    sense: str
    values: np.ndarray


def draw(seed):
    """An upper-triangular Q of quarters, with a full diagonal and every variable coupled."""
    rng = np.random.default_rng(seed)
    n = rng.integers(4, 8)
    kept = (rng.random((n, n)) < 0.5) | np.eye(n, dtype=bool) | np.eye(n, k=1, dtype=bool)
    return np.triu(rng.integers(1, 40, (n, n)) * rng.choice([-0.25, 0.25], (n, n)) * kept)


def lines(q, base, prefix=""):
    return "".join(f"{prefix}{i + base} {j + base} {q[i, j]}\n" for i, j in np.argwhere(q))


def sized(q):
    return f"{len(q)} {np.count_nonzero(q)}\n{lines(q, 1)}"


def symmetric(q):
    return q + np.triu(q, 1).T


def qbsolv(q):
    head = f"c random\nc offset : 1.5\np qubo 0 {len(q)} {len(q)} {np.count_nonzero(q) - len(q)}\n"
    return Sample("a.qubo", head + lines(q, 0), "qbsolv", "min", quadratic_form(q) + 1.5)


def orlib(q):
    return Sample(
        "a.txt", f"2\n{sized(q)}{sized(-q)}", "orlib", "max", quadratic_form(symmetric(q))
    )


def biqmac(q):
    return Sample("a.txt", sized(q), "biqmac", "min", quadratic_form(symmetric(q)))


def qoblib(q):
    text = f"# ObjectiveOffset -7\n# Vars Non-zeros\n{sized(q)}"
    return Sample("a.qs", text, "qoblib", "min", quadratic_form(symmetric(q)) - 7)


def rudy(q):
    return Sample("a.txt", sized(np.triu(q, 1)), "rudy", "max", cuts(q))


def dimacs(q, problem):
    edges = np.argwhere(np.triu(q, 1))
    text = f"c random\np edge {len(q)} {len(edges)}\n"
    if problem == "maxcut":
        return Sample(
            "a.col", text + lines(np.triu(q, 1), 1, "e "), "dimacs-maxcut", "max", cuts(q)
        )
    text += "".join(f"e {j + 1} {i + 1}\n" for i, j in edges)
    expected = quadratic_form(np.eye(len(q)) - 2 * (np.triu(q, 1) != 0))
    return Sample("a.gph", text, "dimacs-mis", "max", expected)


def model(q, vartype, offset):
    bqm = dimod.BQM(np.diag(q), np.triu(q, 1), offset, vartype)
    bits = strings(len(q))
    return bqm, bqm.energies((2 * bits - 1 if vartype == "SPIN" else bits, range(len(q))))


def dimod_coo(q, vartype):
    bqm, energies = model(q, vartype, 0)
    return Sample("a.txt", coo.dumps(bqm, vartype_header=True), "coo", "min", energies)


def dimod_json(q, vartype):
    bqm, energies = model(q, vartype, 2.5)
    return Sample("a.json", json.dumps(bqm.to_serializable(), indent=1), "bqm", "min", energies)


def lp(q):
    bqm, energies = model(q, "BINARY", -3.25)
    bqm.relabel_variables({k: f"x{k}" for k in range(len(q))})
    return Sample("a.lp", dimod.lp.dumps(dimod.CQM.from_bqm(bqm)), "lp", "min", energies)


def table(q, separator, labelled):
    q = q + np.tril(q.T[::-1], -1)  # neither symmetric nor triangular
    rows = [list(map(str, row)) for row in q]
    if labelled:
        names = [f"é{k}" for k in range(len(q))]
        rows = [["", *names], *([name, *row] for name, row in zip(names, rows, strict=True))]
    text = "".join(separator.join(row) + "\n" for row in rows)
    return Sample("a.csv", text, "matrix", "min", quadratic_form(q))


def npy(q):
    np.save(stream := io.BytesIO(), np.asfortranarray(q))
    return Sample("a.npy", stream.getvalue(), "matrix", "min", quadratic_form(q))


def market(q, layout, shape):
    scipy.io.mmwrite(stream := io.BytesIO(), layout(shape(q)))
    return Sample("a.mtx", stream.getvalue().decode(), "mtx", "min", quadratic_form(shape(q)))


def market_pattern(q):
    scipy.io.mmwrite(stream := io.BytesIO(), sparse.coo_array(symmetric(q)), field="pattern")
    return Sample("a.mtx", stream.getvalue().decode(), "mtx", "max", cuts(q != 0))


def edges_csv(q):
    text = "source,target,weight\n" + lines(np.triu(q, 1), 0).replace(" ", ",")
    return Sample("a.csv", text, "edges", "max", cuts(q))


def edges_json(q):
    edges = [{"nodes": [i, j], "weight": q[i, j]} for i, j in np.argwhere(np.triu(q, 1)).tolist()]
    return Sample("a.json", json.dumps({"edge list": edges}, indent=1), "edges", "max", cuts(q))


def node_link(q):
    text = json.dumps(nx.node_link_data(nx.from_numpy_array(np.triu(q, 1))), indent=1)
    return Sample("a.json", text, "edges", "max", cuts(q))


def edgelist(q):
    text = "\n".join(nx.generate_edgelist(nx.from_numpy_array(np.triu(q, 1))))
    return Sample("a.txt", text, "edges", "max", cuts(q))


def operator(q):
    """An operator, and its diagonal in the order of `strings`."""
    terms = [("Z" * len({i, j}), list({i, j}), q[i, j]) for i, j in np.argwhere(q)]
    op = SparsePauliOp.from_sparse_list([*terms, ("", [], 1.75)], len(q))
    return op, np.diag(op.to_matrix()).real[strings(len(q)) @ 2 ** np.arange(len(q))]


def pauli(q):
    op, energies = operator(q)
    text = "".join(f"{label}, {value.real}\n" for label, value in op.to_list())
    return Sample("a.txt", text, "pauli", "min", energies)


def pauli_printed(q):
    op, energies = operator(q)
    text = str([(label, complex(value)) for label, value in op.to_list()])
    return Sample("a.txt", text, "pauli", "min", energies)


WRITERS = {
    **{w.__name__: w for w in (qbsolv, orlib, biqmac, qoblib, rudy, lp, npy, market_pattern)},
    **{w.__name__: w for w in (edges_csv, edges_json, node_link, edgelist, pauli, pauli_printed)},
    "dimacs_mis": partial(dimacs, problem="mis"),
    "dimacs_maxcut": partial(dimacs, problem="maxcut"),
    "coo_binary": partial(dimod_coo, vartype="BINARY"),
    "coo_spin": partial(dimod_coo, vartype="SPIN"),
    "bqm_binary": partial(dimod_json, vartype="BINARY"),
    "bqm_spin": partial(dimod_json, vartype="SPIN"),
    "csv": partial(table, separator=",", labelled=False),
    "csv_labelled": partial(table, separator=",", labelled=True),
    "tsv_labelled": partial(table, separator="\t", labelled=True),
    "spaced": partial(table, separator=" ", labelled=False),
    "market_general": partial(market, layout=sparse.coo_array, shape=np.triu),
    "market_symmetric": partial(market, layout=sparse.coo_array, shape=symmetric),
    "market_array": partial(market, layout=np.asarray, shape=np.triu),
    "market_array_symmetric": partial(market, layout=np.asarray, shape=symmetric),
}
