import gzip
import json
from pathlib import Path

import dimod
import numpy as np
import pytest
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit.result import Counts
from qiskit_ibm_runtime import RuntimeEncoder

from a2c.analysis.counts import read_counts
from a2c.errors import A2CError
from a2c.problem.readers import read_problem

CASES = Path(__file__).parents[1] / "data" / "cases" / "counts"


def encoded(*pubs):
    """A Sampler's result as Qiskit saves it. Each pub maps its registers to their counts."""
    bins = (
        DataBin(**{k: BitArray.from_counts(v, len(next(iter(v)))) for k, v in pub.items()})
        for pub in pubs
    )
    return json.dumps(PrimitiveResult([*map(SamplerPubResult, bins)]), cls=RuntimeEncoder)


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
    "integers": "{3: 1200, 20: 1}",
    "ordered": "OrderedDict([('00011', 1200), (np.str_('10100'), np.int64(1))])",
    "records": '[{"bitstring": "00011", "count": 1200}, {"bitstring": "10100", "count": 1}]',
    "by_row": '{"outcome": {"0": "00011", "1": "10100"}, "count": {"0": 1200, "1": 1}}',
    "lists": '{"bitstrings": ["00011", "10100"], "counts": [1200, 1]}',
    "pandas": ",0,1\n0,00011,1200\n1,10100,1\n",
    "quasi": json.dumps(
        {"quasi_dists": [{3: 1200 / 1201, 20: 1 / 1201}], "metadata": [{"shots": 1201}]}
    ),
    "joined": encoded({"low": {"11": 1200, "00": 1}, "high": {"000": 1200, "101": 1}}),
    "ancilla": encoded({"flag": {"1": 1201}, "data": {"00011": 1200, "10100": 1}}),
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


@pytest.mark.parametrize("name", sorted({path.name for path in CASES.iterdir()} - {"problem.qubo"}))
def test_counts_that_were_once_refused(name):
    found, problem = read_counts(CASES / name, 4), read_problem(CASES / "problem.qubo").problem
    assert found.counts.sum() == 100
    assert found.counts @ problem.cost(found.bits) / 100 == pytest.approx(-12.59)


SAMPLES = dimod.SampleSet.from_samples(
    ([[1, -1, 1]], "cba"), "SPIN", [0], num_occurrences=[2], sort_labels=False
)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("[[1, 1, 0], [1, 1, 0]]", None),
        ("{(1, 1, 0): 2}", None),
        ("1.0e+00 1.0e+00 0.0e+00\n" * 2, None),
        ("1,1,-1\n" * 2, None),
        ("a b c Notes count\n1 1 0 good 2\n", None),
        (",0,1,2\n0,True,True,False\n1,True,True,False\n", None),
        ("q2,q1,q0,count\n0,1,1,2\n", None),
        (",b,a,c,energy,num_occurrences\n0,0,1,1,-3.5,2\n", "acb"),
        (json.dumps(SAMPLES.to_serializable()), "acb"),
    ],
)
def test_separate_bits_follow_their_labels_or_have_variable_0_first(tmp_path, content, names):
    for order in ("right", "left"):
        assert tally(tmp_path, content, 3, bit_order=order, names=names) == {(1, 1, 0): 2}


def test_a_bit_array_of_several_bytes_keeps_qiskits_order(tmp_path):
    found = tally(tmp_path, encoded({"meas": {"10000000110": 3}}), 11)
    assert found == {(0, 1, 1, 0, 0, 0, 0, 0, 0, 0, 1): 3}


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
        pytest.param(encoded(*[{"c": {"00011": 2}}] * 2), "2 experiments", id="pubs"),
        pytest.param(
            encoded({"a": {"00011": 2}, "b": {"00001": 2}}), "'a' of 5.*'b' of 5", id="registers"
        ),
        ('{"quasi_dists": [{"3": 1.02, "4": -0.02}], "shots": 100}', "mitigated"),
        ('{"counts": {"00011": 2}, "bit_order": "left"}', "'bit_order'"),
        ('{"10": 2, "11": 3}', "lost leading zeros"),
        ("0,1,1,0\n", "4 bits"),
        ("BitArray(<shape=(), num_shots=20, num_bits=5>)", "printed Qiskit result"),
        ("n/a,1,1,0,1\n0,1,1,0,1\n", "line 1.*'n/a' is no bit"),
        (",0\n00011,\n00001,\n", "line 2"),
        ("0,1,1,0,1\n0,1,2,0,1\n", "line 2"),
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


def test_keys_beside_the_counts_are_not_passed_over(tmp_path):
    path = tmp_path / "counts.json"
    path.write_text('{"shots": 40, "counts": {"01": 20}}')
    assert "add up to 20" in " ".join(read_counts(path, 2).notes)
    path.write_text('{"reversed": true, "counts": {"01": 20}}')
    with pytest.raises(A2CError, match="reversed"):
        read_counts(path, 2)
