from dataclasses import replace

import numpy as np
import pytest
from support import families

from a2c.errors import A2CError
from a2c.profile.semiclassical import SemiclassicalProfile
from a2c.schedule.density import equalize, node_error


@pytest.mark.parametrize(("name", "limit"), [("n156_blocks", 0.02), ("n156_groups", 0.004)])
def test_nodes_are_near_the_exact_ones(name, limit):
    row = families.expected(name)[0]
    ising, ramp = families.reference(row["file"]).ising(), families.ramp_of(row)
    profile = SemiclassicalProfile().measure(ising, ramp, seed=0)
    exact = replace(ramp, nodes=np.array(row["equalized_nodes"]))
    assert node_error(equalize(profile.density, ramp), exact) < limit


def test_a_bad_sample_count_is_refused_by_name():
    with pytest.raises(A2CError, match=r"profile\.samples"):
        SemiclassicalProfile(samples=1)
