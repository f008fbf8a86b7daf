"""Seeded properties that hold for every format."""

import bz2
import codecs
import gzip
import lzma
import re

import numpy as np
import pytest
from support.problem_files import WRITERS, draw, read, values

from a2c.errors import A2CError

STRUCTURED = {"npy", "edges_json", "node_link", "bqm_binary", "bqm_spin", "pauli_printed"}
TEXT = sorted(set(WRITERS) - {"npy"})
LINES = sorted(set(WRITERS) - STRUCTURED)
TABLES = sorted(set(LINES) - {"lp", "edgelist"})
WITHOUT_AN_END = {"coo_binary", "coo_spin", "edges_csv", "edgelist", "pauli"}


def cells(text, separator):
    return re.sub(r", |[ ,\t]", separator, text)


def decimal_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


ENCODINGS = {
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16_big_unmarked": lambda text: text.encode("utf-16-be"),
    "latin1": lambda text: text.encode("latin-1"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "blank_rows": lambda text: "\n" + text.replace("\n", "\n \n"),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "bzip2": lambda text: bz2.compress(text.encode(), compresslevel=1),
    "xz": lambda text: lzma.compress(text.encode()),
}
WORDINGS = {
    "upper": str.upper,
    "lower": str.lower,
    "title": lambda text: "Test problem, exported in March\n\n" + text,
    "typographic_minus": lambda text: re.sub(r"-(?=\d)", "\u2212", text),
}
LAYOUTS = {
    "tabs": lambda text: cells(text, "\t"),
    "semicolons": lambda text: cells(text, ";"),
    "commas": lambda text: cells(text, ","),
    "semicolons_decimal_commas": lambda text: decimal_commas(cells(text, ";")),
    "tabs_decimal_commas": lambda text: decimal_commas(cells(text, "\t")),
    "spaces_decimal_commas": lambda text: decimal_commas(cells(text, " ")),
    "spreadsheet": lambda text: "Problem;;;\n;;;\n" + cells(text, ";").replace("\n", ";;\n"),
}
SAVED = [
    pytest.param(writer, change, id=f"{writer}-{name}")
    for writers, changes in [
        (TEXT, ENCODINGS),
        (set(LINES) - {"edgelist"}, WORDINGS),
        (TABLES, LAYOUTS),
    ]
    for writer in sorted(writers)
    for name, change in changes.items()
]


def check(folder, sample, content, named):
    named = named or sample.format.startswith("dimacs")
    reading = read(folder, sample.name, content, format=sample.format if named else None)
    assert (reading.format, reading.problem.sense) == (sample.format, sample.sense)
    assert values(reading.problem) == pytest.approx(sample.values, abs=1e-9)


@pytest.mark.parametrize("writer", WRITERS)
def test_a_random_problem_reads_back_with_the_same_objective_on_every_string(tmp_path, writer):
    for seed in range(8):
        sample = WRITERS[writer](draw(seed))
        check(tmp_path, sample, sample.content, named=seed % 2)


@pytest.mark.parametrize(("writer", "change"), SAVED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(tmp_path, writer, change):
    sample = WRITERS[writer](draw(11))
    check(tmp_path, sample, change(sample.content), named=False)


@pytest.mark.parametrize("writer", sorted(set(TEXT) - WITHOUT_AN_END))
def test_a_file_cut_short_at_any_line_is_refused(tmp_path, writer):
    sample = WRITERS[writer](draw(5))
    lines = sample.content.strip().split("\n")
    for kept in range(len(lines)):
        for format in (sample.format, None):
            with pytest.raises(A2CError):
                read(tmp_path, sample.name, "\n".join(lines[:kept]), format=format)


JUNK = [
    *(b"", b"nan", b"-", b"1e999", b"9" * 30, b"9" * 5000, b"\xff", b"\0", b"\n", b" ", b",", b";"),
    *(b'"', b"[", b"]", b"{}", b"[]", b"null", b"true", b"0", b"-1", b"0.5", b"x", b"p", b"#"),
    "²".encode(),
]


def damage(data, rng):
    pieces = re.split(rng.choice([rb"(\n)", rb"([\w.-]+)", rb"(.)"]), data)
    for _ in range(rng.integers(1, 4)):
        a, b = sorted(rng.integers(len(pieces), size=2))
        match rng.integers(6):
            case 0:
                pieces = pieces[: a + 1]
            case 1:
                del pieces[a:b]
            case 2:
                pieces[a], pieces[b] = pieces[b], pieces[a]
            case 3:
                pieces.insert(a, pieces[b])
            case _:
                pieces[a] = JUNK[rng.integers(len(JUNK))]
    return b"".join(pieces)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("writer", WRITERS)
def test_a_damaged_file_gives_a_problem_or_a_short_error(tmp_path, writer):
    rng = np.random.default_rng(3)
    sample = WRITERS[writer](draw(3))
    data = sample.content if isinstance(sample.content, bytes) else sample.content.encode()
    for trial in range(120):
        format = sample.format if trial % 2 else None
        try:
            problem = read(tmp_path, sample.name, damage(data, rng), format=format).problem
        except A2CError as error:
            assert sample.name in str(error)
            assert len(str(error)) < 500
        else:
            assert np.isfinite(problem.cost(np.ones(problem.n)))
            assert len(set(problem.names)) == problem.n
