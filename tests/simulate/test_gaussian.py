from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from support.graphs import on_graph

from a2c.errors import A2CError
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.search.descent import grow
from a2c.simulate.gaussian import GaussianField, Spins, energy_per_spin
from a2c.simulate.messages import MessagePassing
from a2c.simulate.one_layer import one_layer_mean

GLASS = [Spins(1.0, 0.0, 1.0)]


def dense(n, field=0.0):
    drawn = on_graph(nx.complete_graph(n), seed=0)
    couplings = np.sign(drawn.couplings) / np.sqrt(n - 1)
    return replace(drawn, fields=field * np.sign(drawn.fields), couplings=couplings)


def test_one_layer_has_the_closed_form_of_farhi_and_others():
    found = energy_per_spin(Angles([0.3], [0.2]), GLASS)
    assert found == pytest.approx(-0.3 * np.sin(0.8) * np.exp(-0.18))


def test_the_best_angles_reach_the_published_energy_at_eight_layers():
    def landscape_at(depth):
        whole = GaussianField().landscape(ising, depth, 0.0, 0)
        return lambda angles: tuple(part / ising.n for part in whole(angles))

    ising = dense(20)
    assert grow(landscape_at, [Schedule.linear(8, 0.6, 0.5)], 50)[1] == pytest.approx(
        -0.6073, abs=1e-4
    )


def test_with_fields_it_is_the_limit_of_tree_messages():
    ising, ramp = dense(300, field=0.7), Schedule.linear(2, 0.7, 0.5)
    messages = MessagePassing(ising).evaluate(ramp, False)[0] / ising.n
    assert energy_per_spin(ramp, [Spins(1.0, 0.7, 1.0)]) == pytest.approx(messages, rel=0.015)


def test_a_common_pull_of_the_neighbours_is_corrected_and_shows_in_the_error():
    glass = dense(80, field=0.7)
    aligned = replace(glass, fields=np.abs(glass.fields), couplings=np.abs(glass.couplings))
    angles = Angles([0.3], [0.4])
    near, far = (GaussianField().mean(ising, angles, 0) for ising in (glass, aligned))
    for found, ising in ((near, glass), (far, aligned)):
        assert abs(found.value - one_layer_mean(ising, 0.3, 0.4)) < found.error and found.reasons
    assert far.error > 10 * near.error


def test_it_is_not_offered_for_sparse_or_deep_circuits():
    assert GaussianField().cost(on_graph(nx.cycle_graph(30)), 2) == np.inf
    assert GaussianField().cost(dense(20), 16) == np.inf
    with pytest.raises(A2CError, match="15 layers"):
        GaussianField().mean(dense(20), Schedule.linear(16, 0.6, 0.3), 0)
