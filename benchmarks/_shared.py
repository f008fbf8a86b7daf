"""Other people's data, which the benchmarks use where it lies beside the checkout."""

from pathlib import Path

SHARED = Path(__file__).parents[2] / "shared"
