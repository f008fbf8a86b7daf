from a2c.profile.checks import Check, trust


def test_each_failure_gives_a_reason():
    checks = [
        Check("error", 0.01, 0.01, "The error"),
        Check("fidelity", 0.5, 0.9, "The fidelity", at_least=True),
    ]
    assert trust(checks[:1]) == (True, ())
    assert trust(checks) == (False, ("The fidelity is 0.5, below the tolerance of 0.9.",))


def test_nan_fails_and_stays_out_of_the_record():
    for at_least in (True, False):
        record = Check("error", float("nan"), 1, "The error", at_least).record()
        assert record == {"name": "error", "value": None, "tolerance": 1, "passed": False}
