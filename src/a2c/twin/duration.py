"""How long a twin will take: from sizes for the default model, and by a trial for the others."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

from a2c.problem.qubo import Ising
from a2c.progress import LONG_SECONDS, NOTABLE_SECONDS, roughly
from a2c.twin.jastrow.regions import is_sparse
from a2c.twin.settings import TwinSettings

log = logging.getLogger(__name__)

_USUAL = TwinSettings()
# Seconds of one layer at the usual settings. The gates take these for each site and each pair of
# sites, or with many-body terms for each site.
_SITE, _PAIR, _REGION = 2.5e-3, 6e-6, 1e-2
_NETWORK, _WINDOWS = 0.3, 2.0  # the network takes the first at any size, and the second at 20 sites
# A layer's profile and a schedule's final samples, over a layer's gates.
_PROFILE_SHARE, _OUTCOME_SHARE = 2.0, 2.0


@dataclass(frozen=True)
class TwinTimes:
    """Rough seconds on two CPU cores."""

    recipe: TwinSettings
    ising: Ising

    def layer(self) -> float:
        """Training one layer."""
        recipe, n = self.recipe, self.ising.n
        gates = recipe.substeps * self._gates()
        if n > recipe.reach:
            return gates
        network = _NETWORK + _WINDOWS * (n / 20) ** 3
        return gates + network * recipe.blocks * recipe.width / _USUAL.width

    def profile(self, depth: int) -> float:
        return _PROFILE_SHARE * (depth + 1) * self._gates()

    def outcome(self) -> float:
        return _OUTCOME_SHARE * self._gates()

    def _gates(self) -> float:
        n = self.ising.n
        has_regions = n > self.recipe.reach and is_sparse(self.ising, self.recipe.region)
        usual = _REGION * n if has_regions else _SITE * n + _PAIR * n**2
        return usual * self.recipe.samples / _USUAL.samples


def warn_if_long(trial: Callable[[], object], repeats: float, what: str, way_out: str) -> None:
    """Time `trial`, and say so if `repeats` of it would be long. A very long time is a warning."""
    for _ in range(2):  # the first call also compiles and allocates
        start = time.perf_counter()
        trial()
        seconds = (time.perf_counter() - start) * repeats
        if seconds < 2 * NOTABLE_SECONDS:
            return
    estimate = f"Estimate: {what} will take about {roughly(seconds)} here."
    if seconds < LONG_SECONDS:
        log.info("%s", estimate)
    else:
        log.warning("%s %s", estimate, way_out)
