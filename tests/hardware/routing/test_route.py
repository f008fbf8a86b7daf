import pytest

from a2c.hardware.device import ErrorMap
from a2c.hardware.routing.route import Step, build_route
from a2c.problem.qubo import Problem

QUBITS = dict.fromkeys(range(5), 1e-4)
LINE = ErrorMap({(k, k + 1): 1e-3 for k in range(4)}, QUBITS, QUBITS, 5)
TRIANGLE = Problem.from_terms(3, [0, 0, 1], [1, 2, 2], [1.0, 2.0, 3.0]).ising()
IN_ORDER = {0: 0, 1: 1, 2: 2}


def test_a_coupling_rides_on_its_swap_and_idle_swaps_go():
    route = build_route(TRIANGLE, IN_ORDER, [(3, 4), (0, 1), (1, 2), (2, 3)], LINE, depth=1)
    assert route.steps == (Step(1, 2, 2, False), Step(0, 1, 0, True), Step(1, 2, 1, False))
    assert (route.start, route.end) == ((0, 1, 2), (1, 0, 2))
    assert route.reversed().end == route.start


def test_a_coupling_is_never_dropped():
    with pytest.raises(RuntimeError, match="every coupled pair"):
        build_route(TRIANGLE, IN_ORDER, [], LINE, depth=1)
