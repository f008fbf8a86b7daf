from collections import Counter

import pytest

from a2c.hardware.execution.shots import interleave

NAMES = ["linear", "refined", "guided"]


@pytest.mark.parametrize("shots", [1, 1000, 4096, 9973, 2_000_000, 20_000_000])
@pytest.mark.parametrize("shot_seconds", [2.6e-4, 5e-3])
def test_jobs_are_balanced_and_within_the_limits(shots, shot_seconds):
    plan = interleave(NAMES, shots, shot_seconds)
    twirling = plan.options["twirling"]
    each = twirling["num_randomizations"] * twirling["shots_per_randomization"]
    assert each == plan.shots_per_circuit
    for job in plan.order:
        assert Counter(job) == dict.fromkeys(NAMES, len(job) // 3)
        assert len(job) * each <= 10_000_000
        assert len(job) * each * shot_seconds < 3 * 3600
    sequence = [name for job in plan.order for name in job]
    assert shots <= sequence.count("linear") * each <= 1.01 * shots + 1
    positions = {sum(k for k, other in enumerate(sequence) if other == name) for name in NAMES}
    assert len(positions) == 1  # a linear drift strikes all alike


def test_two_million_shots_take_about_nine_minutes():
    assert interleave(["linear"], 2_000_000, 2.6e-4).device_seconds == pytest.approx(540, rel=0.05)
