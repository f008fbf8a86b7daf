"""The hardness profile's deviations, against free fermions and the state vector."""

import networkx as nx
import numpy as np
import pytest
from support.sparse import band, free_fermions, spin_problem, strong_angles

from a2c.problem.qubo import Ising
from a2c.schedule.ramp import Schedule
from a2c.simulate import statevector
from a2c.simulate.tensor import TensorNetwork


def nodes(ramp, cost_std, mixer_std):
    """Equalized nodes, for a hardness that is each segment's deviation times its angle."""
    total = np.r_[0, np.cumsum(np.column_stack([cost_std, mixer_std]).ravel() * ramp.durations)]
    return np.interp(ramp.nodes, total / total[-1], np.linspace(0, 1, len(total)))


def test_a_long_chain_agrees_with_free_fermions():
    couplings = np.random.default_rng(54).uniform(-1, 1, 155)
    ising = Ising(np.zeros(156), np.column_stack([np.arange(155), np.arange(1, 156)]), couplings)
    ramp = Schedule.linear(12, 0.6, 0.3)
    found, (_, *exact) = TensorNetwork().deviations(ising, ramp, 0), free_fermions(couplings, ramp)
    assert not found.reasons
    assert np.array([found.cost_std, found.mixer_std]) == pytest.approx(np.array(exact), rel=5e-3)
    assert nodes(ramp, found.cost_std, found.mixer_std) == pytest.approx(
        nodes(ramp, *exact), abs=2e-4
    )


def test_a_band_with_fields_agrees_with_the_state_vector():
    ising = spin_problem(band(14, 2), 55, fields=0.6).ising()
    angles = strong_angles(ising, 5)
    found = TensorNetwork().deviations(ising, angles, 0)
    exact = np.array(statevector.deviations(ising, angles))
    assert np.array([found.cost_std, found.mixer_std]) == pytest.approx(exact, rel=0.01)
    assert not found.reasons


def test_short_loops_are_a_reason_for_distrust():
    ising = spin_problem(nx.grid_2d_graph(5, 5), 56, "equal").ising()
    found = TensorNetwork(max_bond=4).deviations(ising, strong_angles(ising, 3), 0)
    assert any("Short loops" in reason for reason in found.reasons)
