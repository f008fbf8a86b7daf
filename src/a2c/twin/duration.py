"""How long a twin takes, from sizes alone. Times are rough seconds on two CPU cores."""

from typing import NamedTuple, Self

# One pass of a block over one token takes the first for each weight, and the second at any size.
_WEIGHT, _TOKEN = 5e-11, 1e-6
_CHAIN_READS = 25_600  # the states that the paper's chains retain at one τ
_GRID = 61  # points of the paper's profile


class Price(NamedTuple):
    """The seconds to train a twin, and then to measure its profile or to find one mean."""

    training: float
    profile: float
    mean: float

    @classmethod
    def of_transformer(
        cls, n: int, depth: int, width: int, blocks: int, hidden: int, passes: float
    ) -> Self:
        """For the paper's network alone, if training takes `passes` over one configuration."""
        weights = width * (4 * width + 2 * hidden + 2 * n)
        read = (n + 1) * blocks * (_WEIGHT * weights + _TOKEN)
        # A local energy reads all N neighbours of each distinct state.
        point = read * min(_CHAIN_READS, 2 ** min(n, 64)) * (n + 1)
        return cls(read * passes, (_GRID + 2 * depth) * point, point)
