from dataclasses import replace

import pytest
from support.circuits import lopsided

from a2c.errors import A2CError
from a2c.hardware import compiler
from a2c.hardware.device import snapshot
from a2c.hardware.execution import decoder
from a2c.hardware.execution.decoder import self_test

PROBLEM = lopsided(5, density=1.0)


def compiled(depth):
    target = snapshot("ibm_nairobi").target
    return compiler.compile_for(target, PROBLEM.ising(), depth, 0, "line", 0.0)


@pytest.mark.parametrize(("depth", "limit", "layers"), [(3, 10**6, 3), (3, 0, 1), (4, 0, 2)])
def test_known_strings_come_back_with_their_objective(monkeypatch, depth, limit, layers):
    monkeypatch.setattr(decoder, "PROBE_LIMIT", limit)
    record = self_test(PROBLEM, compiled(depth))
    assert record["layers"] == layers
    assert [row["bits"] for row in record["strings"]] == ["10101", "01100", "00011"]
    assert record["strings"][1]["objective"] == pytest.approx(PROBLEM.cost([0, 1, 1, 0, 0]))


def test_two_confused_variables_fail_the_test():
    good = compiled(1)
    first, second, *rest = good.layout
    with pytest.raises(A2CError, match="self-test failed"):
        self_test(PROBLEM, replace(good, layout=(second, first, *rest)))
