"""The defaults come from conf/, and an edit there must not change a released signature unseen."""

import inspect

import pytest

import a2c

SHARED = {"normalize": "max", "seed": 88}
JUDGING = SHARED | {"backend": "auto", "penalties": "auto"}
METHOD = {"profile": "twin", "cem": "integral", "guide": "auto", "objective": "mean"}
RELEASED = {
    "design": JUDGING | METHOD | {"p": 12, "delta_gamma": 0.6, "delta_beta": 0.3},
    "evaluate": JUDGING,
    "forecast": SHARED | {"gates": "auto", "shots": 4096},
}


@pytest.mark.parametrize("name", RELEASED)
def test_released_functions_keep_their_defaults(name):
    parameters = inspect.signature(getattr(a2c, name)).parameters
    assert {key: parameters[key].default for key in RELEASED[name]} == RELEASED[name]
