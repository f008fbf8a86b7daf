from itertools import pairwise, permutations

import numpy as np
from qiskit.transpiler.passes.routing.commuting_2q_gate_routing import SwapStrategy
from support.circuits import lopsided

from a2c.hardware.device import ErrorMap, live_couplers, snapshot
from a2c.hardware.routing.line import best_line, sat_placements

DISTANCE = SwapStrategy.from_line(list(range(7))).distance_matrix
PAIRS = lopsided(7, seed=1, density=0.45).pairs


def layers(slots):
    return max(DISTANCE[slots[i], slots[j]] for i, j in PAIRS)


def test_sat_placement_matches_brute_force():
    *_, slots = sat_placements(PAIRS, DISTANCE, np.arange(7), seconds=60)
    assert sorted(slots) == list(range(7))
    assert layers(slots) == min(map(layers, permutations(range(7)))) < layers(range(7))


def test_no_time_means_no_search():
    assert not list(sat_placements(PAIRS, DISTANCE, np.arange(7), seconds=0))


def test_line_is_a_simple_path_of_live_couplers():
    line = best_line(ErrorMap.of(snapshot("ibm_pittsburgh").target), 40, depth=4, gates=3)
    assert len(set(line)) == 40
    assert all(sorted(pair) in live_couplers().tolist() for pair in pairwise(line))
