"""Our extension: choose Δγ, Δβ and the warp by descending the semiclassical estimate.

No device and no exact outcome is used. A grid over the deltas finds the basin, descent on them
gives `tuned`, and descent on the deltas and the warp together, from several starts, gives `guided`.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from a2c.problem.qubo import Ising
from a2c.progress import progress
from a2c.ranges import PositiveCount, check_ranges
from a2c.schedule.angles import Angles
from a2c.schedule.cem import decode, encode
from a2c.schedule.ramp import Schedule
from a2c.simulate.guarded import Objective
from a2c.simulate.semiclassical import Samples, Semiclassical, SpinModel, estimate, spin_work

_MIN_FRACTION = 0.02  # of the linear ramp's width, for each layer
_BETAS = (0.15, 0.3, 0.45, 0.6, 0.8, 1.0)
_MOST_GAMMAS = 16
_SPINS_PER_STEP = 2**14  # the noise in a mean falls with variables and samples alike
_JUDGING_DRAWS = 8
# Factors on the tuned Δγ and Δβ, and how much longer the last layer is than the first, as a log.
# Dense problems do best with a far larger Δγ behind a slow start, in a basin of its own.
_OPENINGS = ((1, 1, 0), (1, 0.5, 0), (2, 0.7, 1.5), (2, 0.4, 3), (4, 0.5, 4))
# Adam's first steps, in the log deltas and in the warp's logits.
_TUNING, _SCOUTING, _POLISHING = (0.05, 0.0), (0.1, 0.25), (0.04, 0.1)
_MOMENTUM, _MEMORY = 0.8, 0.95
_COMPARING_PASSES, _PASSES_PER_STEP = 600, 20  # a search's time, in means of as many samples


@dataclass(frozen=True, eq=False)
class Guidance:
    """A linear ramp with chosen deltas, and a schedule whose warp is chosen too."""

    tuned: Schedule
    guided: Schedule


@dataclass(frozen=True)
class SemiclassicalGuide:
    """`steps` of Adam, each on `samples` fresh starts. None picks the samples from the size."""

    samples: Samples | None = None
    steps: PositiveCount = 120

    def __post_init__(self) -> None:
        check_ranges(self, "guide")

    def search(self, ising: Ising, ramp: Schedule, floor: float | None, seed: int) -> Guidance:
        """Improve on `ramp`. `floor` is the reference optimum in units of H_C, if there is one."""
        model, rng = SpinModel.of(ising), np.random.default_rng(seed)
        samples = self._samples(ising)
        bound = None if floor is None else floor / model.unit
        objective = Objective(model, bound, ramp.depth, samples)
        given = replace(ramp, delta_gamma=ramp.delta_gamma * model.unit)
        coarse = _best_of(_grid(model, ramp), objective, rng, draws=1)
        descended = _descend(coarse, objective, rng, 1 + self.steps // 4, _TUNING)
        # Each descent is judged on starts that it has not seen, and is kept only if it helped.
        tuned = _best_of([given, coarse, descended], objective, rng, _JUDGING_DRAWS)
        rough = Objective(model, bound, ramp.depth, max(samples // 4, 16))
        scouts = [_descend(s, rough, rng, self.steps, _SCOUTING) for s in _openings(tuned)]
        leader = _best_of([tuned, *scouts], objective, rng, _JUDGING_DRAWS)
        polished = _descend(leader, objective, rng, self.steps, _POLISHING)
        guided = _best_of([tuned, leader, polished], objective, rng, _JUDGING_DRAWS)
        tuned, guided = (
            replace(s, delta_gamma=s.delta_gamma / model.unit) for s in (tuned, guided)
        )
        return Guidance(tuned, guided)

    def mean(self, ising: Ising, schedule: Angles, seed: int) -> float:
        """The estimated final mean of H_C. One seed gives every schedule the same starts."""
        samples = int(np.clip(32 * _SPINS_PER_STEP // spin_work(ising), 256, 8192))
        return float(estimate(ising, schedule, seed + 1, samples).mean[-1])

    def seconds(self, ising: Ising, depth: int) -> float:
        """Roughly how long `search` takes."""
        passes = _COMPARING_PASSES + _PASSES_PER_STEP * self.steps
        return passes * Semiclassical(self._samples(ising)).cost(ising, depth)

    def _samples(self, ising: Ising) -> int:
        return self.samples or int(np.clip(_SPINS_PER_STEP // spin_work(ising), 32, 1024))


def _grid(model: SpinModel, ramp: Schedule) -> list[Schedule]:
    """Linear ramps, from one that barely turns the stiffest spin to one that turns weak ones."""
    fields = np.abs(model.fields[:, 0]).astype(float)
    largest = fields + model.strengths(1)
    typical = np.sqrt(fields**2 + model.strengths(2))
    low, high = 0.5 / largest.max(), 4 / np.quantile(typical[typical > 1e-6], 0.25)
    count = min(int(2 * np.log2(high / low)) + 2, _MOST_GAMMAS)
    return [
        Schedule(ramp.nodes, float(gamma), beta)
        for gamma in np.geomspace(low, high, count)
        for beta in _BETAS
    ]


def _openings(tuned: Schedule) -> list[Schedule]:
    layers = np.linspace(0, 1, tuned.depth)
    return [
        Schedule(
            decode(tilt * layers, _MIN_FRACTION), tuned.delta_gamma * more, tuned.delta_beta * less
        )
        for more, less, tilt in _OPENINGS
    ]


def _best_of(
    candidates: list[Schedule], objective: Objective, rng: np.random.Generator, draws: int
) -> Schedule:
    """The lowest objective, on starts that all candidates share."""
    totals = np.zeros(len(candidates))
    for _ in range(draws):
        starts = objective.draw(rng)
        totals += [objective.value(s, starts) for s in progress(candidates, "guide: comparing")]
    return candidates[int(totals.argmin())]


def _descend(
    start: Schedule,
    objective: Objective,
    rng: np.random.Generator,
    steps: int,
    pace: tuple[float, float],
) -> Schedule:
    """Adam on log Δγ, log Δβ and the warp's logits, with a falling rate."""
    deltas = np.log([start.delta_gamma, start.delta_beta])
    point = np.concatenate([deltas, encode(start.nodes, _MIN_FRACTION)])
    rates = np.repeat(pace, [2, start.depth])
    first, second, schedule = np.zeros(len(point)), np.zeros(len(point)), start
    for step in progress(range(1, steps + 1), "guide: descending"):
        slope = _slope(schedule, point[2:], objective, objective.draw(rng))
        if not np.all(np.isfinite(slope)):
            continue
        first = _MOMENTUM * first + (1 - _MOMENTUM) * slope
        second = _MEMORY * second + (1 - _MEMORY) * slope**2
        size = np.sqrt(second / (1 - _MEMORY**step)) + 1e-12
        point -= rates * (1 - (step - 1) / steps) * first / (1 - _MOMENTUM**step) / size
        point[1] = min(point[1], np.log(np.pi / 2))  # beyond it, a mixer only turns the other way
        nodes = decode(point[2:], _MIN_FRACTION) if pace[1] else start.nodes
        schedule = Schedule(nodes, *np.exp(point[:2]).tolist())
    return schedule


def _slope(
    schedule: Schedule, logits: np.ndarray, objective: Objective, starts: np.ndarray
) -> np.ndarray:
    """The chain rule from the angles. It is not finite where a deep, chaotic run overflows."""
    with np.errstate(over="ignore", invalid="ignore"):
        by_gamma, by_beta = objective.gradient(schedule, starts)
        by_node = schedule.delta_gamma * by_gamma - schedule.delta_beta * np.append(by_beta[1:], 0)
        by_width, shares = np.cumsum(by_node[::-1])[::-1], softmax(logits)
        by_logit = (1 - _MIN_FRACTION) * shares * (by_width - shares @ by_width)
        return np.concatenate([[by_gamma @ schedule.gamma, by_beta @ schedule.beta], by_logit])
