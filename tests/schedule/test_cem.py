import json
from math import log

import numpy as np
import pytest
from scipy.optimize import minimize

from a2c.errors import A2CError
from a2c.schedule.cem import CrossEntropy, decode, encode
from a2c.schedule.density import Density
from a2c.schedule.ramp import Schedule

RAMP = Schedule.linear(4, 0.6, 0.3)
STEPS = Density.steps(np.array([1.0, 0.2, 2.0, 0.5, 3.0, 0.4, 1.0, 0.3]))


def test_encoding_inverts_decoding_and_respects_the_floor():
    nodes = np.array([0.0, 0.1, 0.5, 0.7, 1.0])
    assert decode(encode(nodes, 0.02), 0.02) == pytest.approx(nodes)
    narrow = np.array([0.0, 1e-6, 0.5, 0.7, 1.0])
    assert decode(encode(narrow, 0.02), 0.02)[1] == pytest.approx(0.02 / 4)


@pytest.mark.parametrize(
    ("objective", "proxy"),
    [("paper", (1 * 0.2) ** 2 + (3 * 0.8) ** 2), ("integral", 0.2**2 + (0.3 + 1.5) ** 2)],
)
def test_the_objective_matches_a_worked_example(objective, proxy):
    """γ ∝ (0.2, 1) and β ∝ (1, 0.8), where the linear ramp has (0.5, 1) and (1, 0.5)."""
    smooth = log(1 / 0.2) ** 2 + log(0.8) ** 2
    linear = log(0.2 / 0.5) ** 2 + log(0.8 / 0.5) ** 2 + 0.3**2
    density = Density.steps(np.array([1.0, 3.0]))
    terms = CrossEntropy(objective).terms(density, np.array([[0.0, 0.2, 1.0]]))
    assert terms["total"] == pytest.approx([proxy + 0.02 * smooth + 0.005 * linear])


@pytest.mark.parametrize("depth", [3, 7, 12, 20])
def test_a_midpoint_on_a_jump_reads_the_segment_after_it(depth):
    density = Density.steps(np.tile([5.0, 1.0], depth))
    terms = CrossEntropy("paper").terms(density, Schedule.linear(depth, 1, 1).nodes[None])
    assert terms["proxy"] == pytest.approx([1 / depth])


def test_the_search_reaches_the_minimum_that_a_local_optimiser_finds():
    cem = CrossEntropy()
    local = minimize(
        lambda inner: cem.terms(STEPS, np.array([[0, *inner, 1]]))["total"][0],
        RAMP.nodes[1:-1],
        method="Nelder-Mead",
        tol=1e-9,
    )
    assert cem.refine(STEPS, RAMP).schedule.nodes[1:-1] == pytest.approx(local.x, abs=2e-3)


@pytest.mark.parametrize("objective", ["integral", "paper"])
def test_even_a_starved_search_is_no_worse_than_linear_or_equalized(objective):
    found = CrossEntropy(objective, iterations=1, population=2, elites=1).refine(STEPS, RAMP)
    totals = {name: terms["total"] for name, terms in found.components.items()}
    assert totals["refined"] == min(totals.values())


def test_the_first_update_follows_the_supplement():
    """With a flat profile the search starts at zero logits, and the identity takes one place."""
    flat, cem = Density.steps(np.ones(8)), CrossEntropy()
    logits = np.random.default_rng(1234).normal(0, 0.8, (96, 4))
    logits[0] = 0
    logits -= logits.mean(axis=1, keepdims=True)
    elite = logits[np.argsort(cem.terms(flat, decode(logits, 0.02))["total"])[:12]]
    history = json.loads(json.dumps(cem.refine(flat, RAMP).history))
    assert len(history) == 50
    assert history[0]["mean"] == pytest.approx(0.3 * elite.mean(axis=0))
    assert history[0]["std"] == pytest.approx(
        0.7 * 0.8 + 0.3 * (elite.std(axis=0) + 1e-6), abs=1e-12
    )
    assert np.all(np.diff([row["best"] for row in history]) <= 0)


def test_ties_go_to_the_lexicographically_lowest_nodes():
    """The proxy underflows to zero, so all candidates tie and the first node is driven down."""
    cem = CrossEntropy(lambda_smooth=0.0, lambda_linear=0.0)
    found = cem.refine(Density.steps(np.full(8, 1e-200)), RAMP)
    leaders = [row["best_nodes"] for row in found.history]
    assert leaders == sorted(leaders, reverse=True)
    assert 0.02 / 4 < found.schedule.nodes[1] < 0.01


def test_candidates_with_an_empty_layer_are_rejected():
    found = CrossEntropy(min_fraction=0.0, initial_std=500.0).refine(STEPS, RAMP)
    assert np.isfinite(found.components["refined"]["total"])


@pytest.mark.parametrize(
    ("name", "value"),
    [("objective", "mid"), ("iterations", 0), ("elites", 97), ("smoothing", np.nan), ("seed", -1)],
)
def test_a_bad_setting_is_refused_by_name(name, value):
    with pytest.raises(A2CError, match=f"cem.{name}"):
        CrossEntropy(**{name: value})
