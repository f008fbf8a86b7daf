"""Weighted strings that stand for the whole distribution, down to its rarest and best costs.

    ⟨f⟩ = Σ_{b in L} P(b) f(b) + (1 - P(L)) Σ_{samples b not in L} w(b) f(b)

The list L holds the best strings that a classical search finds, and P(b) comes from each one's own
amplitude. The weights w add up to 1, and come from samples at a series of tilts.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp, softmax

from a2c.errors import A2CError
from a2c.problem.ansatz import Ansatz
from a2c.problem.qubo import Ising
from a2c.problem.solvers.restarts import annealed_spins
from a2c.problem.table import components
from a2c.simulate.tensor.amplitudes import Amplitudes
from a2c.simulate.tensor.cycles import find_loops
from a2c.simulate.tensor.estimate import Estimate
from a2c.simulate.tensor.population import Population, weighted_draws
from a2c.simulate.tensor.sampling import effective_count, follow

MAX_WITH_LOOPS = 400  # variables. Beyond it the tails take minutes, and no shot could reach them
_READS = 256  # of simulated annealing, for up to 200 variables
_PRECISE = 8  # the best strings, which get amplitudes at the largest bond
_PLATEAU_SWEEPS = 4  # among degenerate optima; each can list as many more as there are reads
_FROZEN = 1e6  # a tilt, over the largest coefficient, at which no move raises the energy
_MAX_ERROR = 3.0  # of a log probability; an amplitude more in doubt gives way to the sampler's
_LEAST_ERROR = 0.01  # of the same, wherever there are loops
_CHAIN_ERROR = 0.3  # of the same, where it rests on chains, whose amplitudes ignore loops
_MAX_CORRECTION = 1.5  # of the same; a larger miss at the optimum says little about other strings
_MAX_BLAME = 1.5  # times that miss, for one family, so that a single family cannot take over
_MAX_UNSEEN = 0.25  # share of new optima in a sweep beyond which the list is far from complete
_MAX_MISFIT = 0.04  # of the span; sampling at a smaller bond than the mean's gave up to half of it
_TIE = 1e-11  # of the span


@dataclass(frozen=True, eq=False)
class Weighted:
    bits: np.ndarray  # [count, n]
    probabilities: np.ndarray
    optimum_error: float | None  # of the logarithm of the lowest energy's probability
    reasons: tuple[str, ...]  # why the strings cannot be trusted
    shots: int | None = None  # their effective number, where they are plain samples


class _Listed(NamedTuple):
    """The list L, best first. Each string stands for all that the symmetries relate to it."""

    bits: np.ndarray
    energies: np.ndarray
    logs: np.ndarray  # log P(b)
    errors: np.ndarray  # of `logs`


class _Samples(NamedTuple):
    bits: np.ndarray
    energies: np.ndarray
    logs: np.ndarray  # of their weights
    families: np.ndarray  # equal for samples that descend from the same draw


def weighted_strings(
    found: Estimate, depth: int, best: np.ndarray | None, count: int, seed: int
) -> Weighted:
    """`best` is a known good string, and `count` is about the number of samples."""
    graph, rng = found.states[0].layout.graph, np.random.default_rng(seed)
    if graph.ising.n > MAX_WITH_LOOPS and not graph.is_forest:
        return _typical_strings(found, rng)
    population = Population.of(found.states, rng)
    flips, tie = _symmetries(graph.ising), _TIE * graph.span
    candidates, unseen = _best_strings(population, best, flips)
    listed = _with_probabilities(candidates, found, population, depth)
    listed = listed._replace(logs=listed.logs + len(flips) * np.log(2))

    bits, logs, families = population.tilted(listed.energies.min(), count)
    samples = _Samples(bits, _energies(graph.ising, bits), logs, families)
    reasons = _misfit(found, samples.energies, np.exp(logs))
    lowest = min(listed.energies.min(), samples.energies.min()) + tie  # no optimum lies above it
    known = {row.tobytes() for row in listed.bits}
    is_listed = np.array([row.tobytes() in known for row in _unflipped(bits, flips)])
    if not graph.is_forest:
        # A sample's correction grows from nothing at the mean energy to its whole at the optimum.
        nearness = (found.mean.value - samples.energies) / max(found.mean.value - lowest, tie)
        shifts = nearness.clip(0, 1) * _corrections(samples, is_listed, listed, lowest)
        samples = samples._replace(logs=logs + shifts)
    others = _Samples(*(column[~is_listed] for column in samples))

    probabilities = _probabilities(listed, others, found.mean.value)
    error = _optimum_error(listed, others, lowest, graph.is_forest)
    reached = samples.energies.min() <= lowest
    if not reached:  # no sample stands in for the optima that are not listed
        error += float(np.log(np.sum(listed.energies <= lowest)))
    strings = np.vstack([listed.bits, others.bits])[: len(probabilities)]
    return Weighted(
        strings, probabilities, error if reached or unseen < _MAX_UNSEEN else None, reasons
    )


def _typical_strings(found: Estimate, rng: np.random.Generator) -> Weighted:
    """Samples alone, which stand for the bulk of the distribution."""
    bits, logs = weighted_draws(found.states, rng)
    energies = _energies(found.states[0].layout.graph.ising, bits)
    weights = _weights_with_mean(
        _Samples(bits, energies, logs, np.arange(len(bits))), found.mean.value
    )
    reasons = _misfit(found, energies, np.exp(logs))
    return Weighted(bits, weights, None, reasons, max(int(effective_count(logs)), 2))


def measured_strings(found: Estimate, count: int, seed: int) -> np.ndarray:
    """Strings [count, n] of equal weight, or an error if they do not have the state's mean."""
    population = Population.of(found.states, np.random.default_rng(seed))
    bits = population.samples(count)
    energies = _energies(population.state.layout.graph.ising, bits)
    if reasons := _misfit(found, energies, np.full(len(bits), 1 / len(bits))):
        raise A2CError(f"{reasons[0]} Raise backend.max_bond, or use another backend.")
    return bits[:count]


def _best_strings(
    population: Population, best: np.ndarray | None, flips: list[np.ndarray]
) -> tuple[np.ndarray, float]:
    """What annealing finds, and the likeliest optima that moves at no cost lead to from there.

    Also gives the share of the last sweep's strings that were new.
    """
    graph = population.state.layout.graph
    found = _annealed_bits(graph.ising)
    found = found if best is None else np.vstack([best.astype(np.uint8), found])
    listed = np.unique(_unflipped(found, flips), axis=0)
    energies = _energies(graph.ising, listed)
    optimal = listed[energies <= energies.min() + _TIE * graph.span]
    walkers = population.walkers(graph.indices(np.resize(optimal, found.shape)))
    for _ in range(_PLATEAU_SWEEPS):
        walkers.sweep(_FROZEN / graph.unit)
        before, moved = len(listed), _unflipped(graph.bits(walkers.indices), flips)
        listed = np.unique(np.vstack([listed, moved]), axis=0)
        if len(listed) == before:
            break
    return listed, (len(listed) - before) / len(found)


def _with_probabilities(
    bits: np.ndarray, found: Estimate, population: Population, depth: int
) -> _Listed:
    """The strings whose amplitudes are sound. All get quick ones, and the best few precise ones."""
    graph, amplitudes = population.state.layout.graph, Amplitudes(population.state)
    logs, errors = amplitudes.log_probabilities(graph.indices(bits))
    energies = _energies(graph.ising, bits)
    order = np.lexsort((-logs, np.round((energies - energies.min()) / graph.span, 10)))
    bits, energies, logs, errors = bits[order], energies[order], logs[order], errors[order]

    # A precise amplitude that is in doubt, or far from the sampler's own, gives way to that.
    indices = graph.indices(bits[:_PRECISE])
    precise, precise_errors = _precise_log_probabilities(found, indices, depth)
    samplers = follow(amplitudes.sites, indices) - amplitudes.log_norm
    failed = ~(np.maximum(precise_errors, np.abs(precise - samplers) / 2) < _MAX_ERROR)
    precise[failed], precise_errors[failed] = samplers[failed], _MAX_ERROR

    # The quick amplitudes of the other strings are taken to be off as those of the best few were.
    sound = (errors < _MAX_ERROR / 3) & ~failed.all()
    logs += np.median(precise - logs[:_PRECISE])
    errors += np.median(precise_errors)
    logs[:_PRECISE], errors[:_PRECISE], sound[:_PRECISE] = precise, precise_errors, True
    return _Listed(bits[sound], energies[sound], logs[sound], errors[sound])


def _precise_log_probabilities(
    found: Estimate, indices: np.ndarray, depth: int
) -> tuple[np.ndarray, np.ndarray]:
    """log P(b) at the largest bond and with the loop series, and its error.

    Truncation adds 2√(discarded weight) to the error, or more if the last bond changed P by more.
    """
    *smaller, state = found.states
    loops, lost = find_loops(state.layout.graph, 4 * depth + 12)[0], state.discarded.clip(0).sum()
    logs, errors = Amplitudes(state).log_probabilities(indices, loops)
    truncation = 2 * np.sqrt(lost)
    if smaller and lost:
        before = Amplitudes(smaller[-1]).log_probabilities(indices, loops)[0]
        still_lost = lost / max(smaller[-1].discarded.sum(), lost)
        truncation = np.maximum(truncation, np.abs(logs - before) * np.sqrt(still_lost))
    return logs, errors + truncation + found.loops.norm_error + (_LEAST_ERROR if loops else 0.0)


def _corrections(
    samples: _Samples, is_listed: np.ndarray, listed: _Listed, lowest: float
) -> np.ndarray:
    """Shifts of the log weights, from how far the samples miss the listed optima's probability.

    A family that is too heavy at the optimum is too heavy near it, so this is a control variate.
    With s_f its share of the samples at those optima, family f moves by miss × s_f / Σ s².
    """
    hits = is_listed & (samples.energies <= lowest)
    if not (hits.any() and listed.errors[0] < _MAX_ERROR):
        return np.zeros(len(hits))
    miss = logsumexp(listed.logs[listed.energies <= lowest]) - logsumexp(samples.logs[hits])
    families = samples.families
    shares = np.bincount(families[hits], softmax(samples.logs[hits]), families.max() + 1)
    blame = np.minimum(shares / (shares @ shares), _MAX_BLAME)
    return np.clip(miss, -_MAX_CORRECTION, _MAX_CORRECTION) * blame[families]


def _probabilities(listed: _Listed, others: _Samples, mean: float) -> np.ndarray:
    """Those of the listed strings, and then of the others if any probability is left for them."""
    share = float(np.exp(min(logsumexp(listed.logs), 0.0))) if len(others.bits) else 1.0
    own = share * softmax(listed.logs)
    if share >= 1:
        return own
    others_mean = (mean - own @ listed.energies) / (1 - share)
    return np.r_[own, (1 - share) * _weights_with_mean(others, others_mean)]


def _weights_with_mean(samples: _Samples, mean: float) -> np.ndarray:
    """w × exp(t x exp(-x²/8)), normalised, with x the energy in standard deviations.

    The best t moves the bulk towards `mean`, and leaves the far tails as they are.
    """
    logs, energies = samples.logs, samples.energies
    offsets = energies - softmax(logs) @ energies
    x = offsets / (np.sqrt(softmax(logs) @ offsets**2) + 1e-100)
    shape = x * np.exp(-np.square(x.clip(-100, 100)) / 8)

    def miss(t: float) -> float:
        return abs(softmax(logs + t * shape) @ energies - mean)

    return softmax(logs + minimize_scalar(miss, bounds=(-1, 1)).x * shape)


def _optimum_error(listed: _Listed, others: _Samples, lowest: float, is_forest: bool) -> float:
    """The error of log P(optimum). Each optimal string adds its own, by its share of that P."""
    optimal, hits = listed.energies <= lowest, others.energies <= lowest
    shares = softmax(np.r_[listed.logs[optimal], others.logs[hits]])
    of_listed, of_samples = np.split(shares, [optimal.sum()])
    sampling = 2 * np.linalg.norm(np.bincount(others.families[hits], of_samples))
    amplitude = listed.errors[0] + (0.0 if is_forest else _CHAIN_ERROR)
    return float(of_listed @ listed.errors[optimal] + sampling + of_samples.sum() * amplitude)


def _misfit(found: Estimate, energies: np.ndarray, weights: np.ndarray) -> tuple[str, ...]:
    """A reason, if samples miss the mean by more than its error and theirs allow.

    Samples that share their ancestors can be off by a good part of a standard deviation.
    """
    span, mean = found.states[0].layout.graph.span or 1.0, weights @ energies
    miss, spread = abs(mean - found.mean.value), np.sqrt(weights @ (energies - mean) ** 2)
    if miss <= found.mean.error + _MAX_MISFIT * span + spread / 2:
        return ()
    return (f"The tensor network's samples miss its mean by {miss / span:.0%} of the span.",)


def _energies(ising: Ising, bits: np.ndarray) -> np.ndarray:
    chunks = np.array_split(bits, 1 + bits.size // 2**21)  # bounds the float copies
    return np.concatenate([ising.energy(2.0 * chunk - 1) for chunk in chunks])


def _symmetries(ising: Ising) -> list[np.ndarray]:
    """The components with only even terms. Flipping one changes no cost and no probability.

    That needs a start and a mixer that the flip leaves alone, as |+⟩ and ΣX.
    """
    bound = 1e-13 * np.abs(ising.coefficients).max()
    odd = np.abs(ising.fields) + (ising.higher * (ising.higher.orders % 2)).at_sites(1)
    parts = components(ising.n, ising.links) if Ansatz.of(ising).start is None else []
    return [sites for sites in parts if odd[sites].max() <= bound]


def _unflipped(bits: np.ndarray, flips: list[np.ndarray]) -> np.ndarray:
    """Of all the strings that the symmetries relate, the one with 0 at each component's start."""
    bits = np.array(bits, order="C")
    for sites in flips:
        bits[:, sites] ^= bits[:, sites[:1]]
    return bits


@lru_cache(maxsize=4)
def _annealed_bits(ising: Ising) -> np.ndarray:
    reads = int(np.clip(_READS * 200 / ising.n, 4, _READS))
    return (annealed_spins(ising, seed=0, num_reads=reads, num_sweeps=500) > 0).astype(np.uint8)
