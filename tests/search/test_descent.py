import numpy as np
from scipy.optimize import approx_fprime

from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.search.descent import extrapolate, grow, stretch
from a2c.simulate.gaussian import Spins, energy_per_spin


def energy(vector):
    return energy_per_spin(Angles(*np.split(vector, 2)), [Spins(1.0, 0.0, 1.0)])


def test_extrapolated_angles_come_near_the_published_best_where_stretched_ones_do_not():
    """The infinite spin glass reaches -0.6489 at p=12."""

    def landscape(angles):
        return energy(angles.vector), approx_fprime(angles.vector, energy, 1e-7)

    shallow, deeper = (
        grow(lambda _: landscape, [Schedule.linear(p, 0.6, 0.5)], 50)[0] for p in (5, 7)
    )
    assert energy(extrapolate(shallow, deeper, 12).vector) < -0.6489 + 0.003
    assert energy(stretch(deeper, 12).vector) > -0.6489 + 0.01
