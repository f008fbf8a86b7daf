import pytest
from support import families

from a2c.errors import A2CError
from a2c.profile.exact import ExactProfile
from a2c.schedule.density import equalize


@pytest.mark.parametrize("row", families.expected("n5", "n12", "n14_dense", "n20", "n156_blocks"))
def test_deviations_and_nodes_match_the_reference(row):
    ising, ramp = families.reference(row["file"]).ising(), families.ramp_of(row)
    profile = ExactProfile().measure(ising, ramp, seed=0)
    assert profile.cost_std == pytest.approx(row["cost_std"], abs=1e-9)
    assert profile.mixer_std == pytest.approx(row["mixer_std"], abs=1e-9)
    assert equalize(profile.density, ramp).nodes == pytest.approx(row["equalized_nodes"], abs=1e-7)


def test_a_connected_problem_of_156_variables_is_refused_by_the_check():
    ramp = families.ramp_of(families.expected("n156_groups")[0])
    with pytest.raises(A2CError, match="profile=twin"):
        ExactProfile().check(families.groups(0).ising(), ramp)
