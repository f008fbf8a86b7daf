"""How far apart two hardness profiles are, once each has unit mass."""

import numpy as np
from scipy.stats import rankdata

from a2c.schedule.density import Density, equalize, node_error
from a2c.schedule.ramp import Schedule

_CELLS_PER_SEGMENT = 64  # cells end where segments do, so no midpoint falls on a jump
_DIGITS = 9  # values that agree this far are ties


def distances(first: Density, second: Density, ramp: Schedule) -> dict[str, float | None]:
    """The supplement's d_1 = ∫|Δr|, d_R = max |∫Δr| and d_∞ = max |Δr|, with the node error.

    The two correlations are None where either profile is constant.
    """
    cells = 2 * ramp.depth * _CELLS_PER_SEGMENT
    middles = (np.arange(cells) + 0.5) / cells
    profiles = np.array(
        [density(middles) / density.cumulative()[-1] for density in (first, second)]
    )
    gap, rounded = profiles[0] - profiles[1], profiles.round(_DIGITS)
    varied = np.ptp(rounded, axis=1).all()
    return {
        "d_1": float(np.abs(gap).mean()),
        "d_r": float(np.abs(gap.cumsum()).max() / cells),
        "d_infinity": float(np.abs(gap).max()),
        "pearson": float(np.corrcoef(profiles)[0, 1]) if varied else None,
        "spearman": float(np.corrcoef(rankdata(rounded, axis=1))[0, 1]) if varied else None,
        "node_error": node_error(equalize(first, ramp), equalize(second, ramp)),
    }
