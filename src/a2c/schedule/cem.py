"""The paper's finite-depth refinement of the warp, by the cross-entropy method."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from scipy.special import softmax

from a2c.errors import A2CError
from a2c.memory import require_memory
from a2c.ranges import Count, NonNegative, Positive, PositiveCount, check_ranges
from a2c.schedule.density import Density, equalize
from a2c.schedule.ramp import Schedule

_ENCODING_FLOOR = 1e-12  # keeps the logarithm of a width at its minimum finite
_SIGMA_FLOOR = 1e-6  # keeps the search from collapsing to a point
# The linear ramp's midpoints lie on jumps of r(s), and a jump belongs to the segment after it.
# Without this shift, rounding would choose the side.
_MIDPOINT_SHIFT = 1e-13


def decode(logits: np.ndarray, min_fraction: float) -> np.ndarray:
    """Nodes [..., p + 1] with the widths δ_j = f_min / p + (1 - f_min) softmax(θ)_j."""
    widths = min_fraction / logits.shape[-1] + (1 - min_fraction) * softmax(logits, axis=-1)
    nodes = np.insert(np.cumsum(widths, axis=-1), 0, 0.0, axis=-1)
    nodes[..., -1] = 1.0
    return nodes


def encode(nodes: np.ndarray, min_fraction: float) -> np.ndarray:
    """Centred logits that decode to `nodes`, with any width below the floor raised to it."""
    widths = np.diff(nodes)
    logs = np.log(np.maximum(widths - min_fraction / len(widths), _ENCODING_FLOOR))
    return logs - logs.mean()


@dataclass(frozen=True, eq=False)
class Refinement:
    """The chosen schedule, and the record from which the search can be retraced."""

    schedule: Schedule
    history: list[dict[str, Any]]  # plain values, one entry for each iteration
    components: dict[str, dict[str, float]]  # the objective's terms for each of the three schedules
    seed: int


@dataclass(frozen=True)
class CrossEntropy:
    """Minimise J = proxy + λ_sm Ω_sm + λ_LR Ω_LR over warps. No outcome enters it.

    The proxy is Σ (∫r ds)² over the p intervals (`integral`), or Σ r(midpoint)² δ² (`paper`).
    """

    objective: Literal["integral", "paper"] = "integral"
    iterations: PositiveCount = 50
    population: Annotated[int, Field(ge=2)] = 96
    elites: PositiveCount = 12
    smoothing: Annotated[float, Field(ge=0, le=1)] = 0.7
    initial_std: Positive = 0.8
    min_fraction: Annotated[float, Field(ge=0, lt=1)] = 0.02
    lambda_smooth: NonNegative = 0.02
    lambda_linear: NonNegative = 0.005
    seed: Count = 1234

    def __post_init__(self) -> None:
        check_ranges(self, "cem")
        if self.elites > self.population:
            raise A2CError(f"cem.elites is {self.elites}; use at most cem.population.")

    def terms(self, density: Density, nodes: np.ndarray) -> dict[str, np.ndarray]:
        """J and its parts for nodes [k, p + 1]. It uses ratios of angles, so Δγ and Δβ cancel."""
        if self.objective == "integral":
            spans = np.diff(density.integral(nodes))
        else:
            middles = (nodes[:, 1:] + nodes[:, :-1]) / 2
            spans = density(middles + _MIDPOINT_SHIFT) * np.diff(nodes)
        linear = np.arange(nodes.shape[1]) / (nodes.shape[1] - 1)
        logs = np.log([nodes[:, 1:], 1 - nodes[:, :-1]])  # [γ or β, k, p]
        linear_logs = np.log([linear[1:], 1 - linear[:-1]])[:, None]
        proxy = np.sum(spans**2, axis=1)
        smooth = np.sum(np.diff(logs) ** 2, axis=(0, 2))
        distance = np.sum((logs - linear_logs) ** 2, axis=(0, 2)) + np.sum((nodes - linear) ** 2, 1)
        total = proxy + self.lambda_smooth * smooth + self.lambda_linear * distance
        return {"total": total, "proxy": proxy, "smooth": smooth, "linear": distance}

    def refine(self, density: Density, ramp: Schedule) -> Refinement:
        """The lowest-J candidate of all iterations, the linear and equalized nodes included."""
        require_memory(
            128 * self.population * ramp.depth, "The CEM population", "Lower cem.population."
        )
        rng = np.random.default_rng(self.seed)
        equalized = equalize(density, ramp).nodes
        mean = (encode(ramp.nodes, self.min_fraction) + encode(equalized, self.min_fraction)) / 2
        std = np.full(ramp.depth, float(self.initial_std))
        best, history = equalized, []
        for iteration in range(self.iterations):
            logits = rng.normal(mean, std, (self.population, ramp.depth))
            logits -= logits.mean(axis=1, keepdims=True)
            nodes = decode(logits, self.min_fraction)
            logits[0], nodes[0] = 0.0, ramp.nodes  # the linear ramp is in every population
            order, totals = self._rank(density, nodes)
            elite = logits[order[: self.elites]]
            finalists = np.array([best, nodes[order[0]]])
            final_order, final_totals = self._rank(density, finalists)
            best = finalists[final_order[0]]
            mean = self.smoothing * mean + (1 - self.smoothing) * elite.mean(axis=0)
            mean -= mean.mean()
            std = self.smoothing * std + (1 - self.smoothing) * (elite.std(axis=0) + _SIGMA_FLOOR)
            history.append(
                {
                    "iteration": iteration,
                    "best": float(final_totals.min()),
                    "iteration_best": float(totals.min()),
                    "best_nodes": best.tolist(),
                    "elite_mean": elite.mean(axis=0).tolist(),
                    "mean": mean.tolist(),
                    "std": std.tolist(),
                }
            )
        terms = self.terms(density, np.array([ramp.nodes, equalized, best]))
        components = {
            name: {term: float(values[k]) for term, values in terms.items()}
            for k, name in enumerate(("linear", "equalized", "refined"))
        }
        return Refinement(replace(ramp, nodes=best), history, components, self.seed)

    def _rank(self, density: Density, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The order by J, ties going to the lexicographically lower nodes, and J itself."""
        feasible = np.all(np.diff(nodes) > 0, axis=1)
        totals = np.full(len(nodes), np.inf)
        totals[feasible] = self.terms(density, nodes[feasible])["total"]
        return np.lexsort([*nodes.T[::-1], totals]), totals
