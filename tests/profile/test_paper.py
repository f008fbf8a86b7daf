import json

import numpy as np
import pytest
from support.exact_twin import ExactTwin
from support.families import solve_blocks
from support.twins import TINY

from a2c.errors import A2CError
from a2c.problem.generate import generate
from a2c.profile.checks import PaperTolerances
from a2c.profile.paper import PaperProfile
from a2c.schedule.ramp import Schedule
from a2c.twin.paper.metropolis import Metropolis
from a2c.twin.paper.recipe import PaperRecipe
from a2c.twin.training.train import train

PROBLEM = generate(4, seed=2, density=0.7)
ISING, RAMP = PROBLEM.ising(), Schedule.linear(2, 0.6, 0.3)
EXACT = solve_blocks(PROBLEM, RAMP)


def failed(profile):
    return {check["name"] for check in profile.validation["checks"] if not check["passed"]}


def test_a_perfect_twin_gives_the_exact_profile_and_is_trusted():
    profile = PaperProfile().measure(ISING, RAMP, 0, ExactTwin(ISING, RAMP))
    assert profile.moments.tau == pytest.approx(np.arange(61) / 60)
    assert profile.cost_std == pytest.approx(EXACT.cost_std, rel=1e-6)
    assert profile.mixer_std == pytest.approx(EXACT.mixer_std, rel=1e-6)
    assert (profile.trusted, profile.reasons) == (True, ())
    assert profile.validation["fidelity"] == pytest.approx([1, 1])
    assert profile.validation["identity"]["largest"] < 1e-5
    assert max(row["differential"] for row in profile.validation["segments"]) < 1e-4


def test_chains_agree_with_enumeration_within_their_intervals():
    twin = ExactTwin(ISING, RAMP)
    whole = PaperProfile(grid=9).measure(ISING, RAMP, 0, twin)
    sampled = PaperProfile(grid=9, enumerate_up_to=0).measure(ISING, RAMP, 0, twin)
    assert sampled.trusted
    for name in ("cost_std", "mixer_std"):
        low, high = (np.array(sampled.validation["intervals"][name][k]) for k in ("low", "high"))
        assert np.all(np.abs(getattr(sampled, name) - getattr(EXACT, name)) < high - low)
        assert np.all(high - low < 0.2 * high)
    found, expected = (
        [row["crank_nicolson"] for row in profile.validation["segments"]]
        for profile in (sampled, whole)
    )
    assert found == pytest.approx(expected, rel=0.15)
    json.dumps(sampled.validation, allow_nan=False)


def test_chunks_and_batches_change_nothing():
    twin = ExactTwin(ISING, RAMP)
    first, second = (
        PaperProfile(grid=5, batch=batch, flip_chunk=chunk).measure(ISING, RAMP, 0, twin).moments
        for batch, chunk in ((1024, 4), (7, 3))
    )
    assert first.energy_variance == pytest.approx(second.energy_variance)
    assert first.score_variance == pytest.approx(second.score_variance)


def test_a_twin_at_the_wrong_speed_is_caught():
    profile = PaperProfile(grid=9).measure(ISING, RAMP, 0, ExactTwin(ISING, RAMP, speed=0.3))
    assert failed(profile) >= {"fidelity", "one_layer", "differential", "identity"}
    assert not profile.trusted
    assert len(profile.reasons) == len(failed(profile))


def test_a_starved_twin_is_caught_where_no_state_vector_fits():
    ising = generate(24, seed=1).ising()
    twin = train(PaperRecipe(**TINY | {"epochs": 1}), ising, RAMP, seed=1)
    profile = PaperProfile(grid=5, metropolis=Metropolis(16, 0, 1, 4)).measure(ising, RAMP, 0, twin)
    assert "fidelity" not in profile.validation
    assert failed(profile) >= {"crank_nicolson", "differential", "r_hat", "effective_samples"}
    json.dumps(profile.validation, allow_nan=False)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PaperProfile(grid=1), "profile.grid"),
        (lambda: PaperTolerances(r_hat=float("nan")), "profile.tolerances.r_hat"),
        (
            lambda: PaperProfile(metropolis=Metropolis(10**12)).check(
                generate(30, 1).ising(), RAMP
            ),
            "memory",
        ),
        (lambda: PaperProfile().measure(ISING, RAMP, 0), "trained twin"),
    ],
)
def test_bad_settings_are_named(make, message):
    with pytest.raises(A2CError, match=message):
        make()
