import gzip
import json

import numpy as np
import pytest
from qiskit.result import Counts

from a2c.analysis.counts import read_counts
from a2c.errors import A2CError

FORMS = {
    "json": '{"00011": 1200, "10100": 1, "11111": 0}',
    "printed": "{'00011': 1200, '10100': 1}",
    "registers": '{"00 011": 1200.0, "10 100": 1}',
    "hexadecimal": '{"0x3": 1200, "0X14": 1}',
    "result": '{"results": [{"shots": 1201, "data": {"counts": {"0x3": 1200, "0x14": 1}}}]}',
    "pairs": '[["00011", 1000], ["10100", 1], ["0b00011", 200]]',
    "memory": json.dumps(["00011"] * 1200 + ["10100"]),
    "shots": "00011\n" * 1200 + "10100\n",
    "csv": "bitstring,count\r\n00011,1200\r\n10100,1\r\n",
    "columns": 'Job of 3 March\n\n;COUNT;Energy;Bitstring\n0;"1,200";-1,5;00011\n1;1;2;10100\n',
    "spaces": "# run 3\n00 011 1200\n10 100 1\n",
    "spaced_header": "count bitstring\n1200 00011\n1 10100\n",
    "colons": "00 011: 1200\n10 100: 1\n",
    "utf16": gzip.compress("00011\t1200\n10100\t1\n".encode("utf-16")),
}


def tally(folder, content, n=5, **options):
    path = folder / "counts"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    found = read_counts(path, n, **options)
    return dict(zip(map(tuple, found.bits.tolist()), found.counts.tolist(), strict=True))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_counts_in_either_order(tmp_path, form):
    assert tally(tmp_path, FORMS[form]) == {(1, 1, 0, 0, 0): 1200, (0, 0, 1, 0, 1): 1}
    left = tally(tmp_path, FORMS[form], bit_order="left")
    assert left == {(0, 0, 0, 1, 1): 1200, (1, 0, 1, 0, 0): 1}


def test_qiskits_registers_keep_the_order_of_its_bits(tmp_path):
    counts = Counts({0b00110: 3}, creg_sizes=[["a", 2], ["b", 3]], memory_slots=5)
    for form in (dict(counts), counts.hex_outcomes()):
        assert tally(tmp_path, json.dumps(form)) == {(0, 1, 1, 0, 0): 3}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"00011": 2, "0011": 1}', "entry 2.*4 bits, and the problem has 5"),
        ('{"00011 00000": 2}', "10 bits.*extra classical register"),
        ('{"0x20": 2}', "6 bits"),
        ('{"00011": 0.25, "00001": 0.75}', "probabilities"),
        ('{"00011": 1.0}', "probabilities"),
        ("00011,25%\n", "line 1.*probabilities"),
        ('{"00011": -2}', "negative"),
        ('{"00011": NaN}', "NaN"),
        ('{"00011": true}', "not a number"),
        ('{"00021": 2}', "no bit string"),
        ("00021,2\n00011,1\n", "line 1.*no bit string"),
        ("0x011,2\n00011,1.500\n", "line 2.*thousands"),
        ("O0011,2\n00011,1\n", "line 1.*no bit string"),
        ("bitstring,count\n00011,\n", "line 2"),
        ('{"00011": 2, "00011": 3}', "twice"),
        ("{'00011': 2, '00011': 3}", "twice"),
        ('[{"00011": 2}, {"00011": 3}]', "2 experiments"),
        ('{"00011": 2', "truncated"),
        ("{}", "0 shots"),
    ],
)
def test_what_is_not_counts_is_refused(tmp_path, content, cause):
    with pytest.raises(A2CError, match=cause):
        tally(tmp_path, content)


def test_damaged_counts_give_counts_or_an_error(tmp_path):
    rng = np.random.default_rng(0)
    for text in (FORMS[form] for form in FORMS if form not in ("utf16", "memory", "shots")):
        for _ in range(40):
            at, junk = rng.integers(len(text)), rng.choice([*'01x ,;:"[]{}\n-.e', ""])
            try:
                found = tally(tmp_path, text[:at] + junk + text[at + rng.integers(4) :])
            except A2CError as error:
                assert str(tmp_path) in str(error)
            else:
                assert min(found.values()) > 0
