"""Three ways to average ⟨z_i⟩ and ⟨z_i z_j⟩ over trajectories with random Paulis."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from qiskit import QuantumCircuit

from a2c.hardware.assembly import Compiled
from a2c.hardware.compiler import SMALL
from a2c.hardware.forecast.gates import NoisyGates
from a2c.hardware.forecast.noise import LayerNoise, Y, flips_bit
from a2c.hardware.pricing import Price
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles
from a2c.simulate.semiclassical import SpinModel, rotate
from a2c.simulate.tensor import TensorNetwork

Correlations = tuple[np.ndarray, np.ndarray]  # ⟨z_i⟩ [n], and ⟨z_i z_j⟩ [m] for each coupling

STATE_VECTOR = "state vector"  # the engine that gives the probability of every string
_SPARE_QUBITS = 2  # that a small circuit's swaps may pass through
_WORK = 4e9  # amplitudes × blocks of gates × trajectories, for ten seconds or so
_STATE_VECTORS = 256, 4096  # the least and the most
_BOND = 2  # its error is taken out by comparing with the same bond without noise
_SITES = 10_000  # variables × trajectories, for a sampling error near half a point
_NETWORKS = 8, 128  # the least and the most
_SPIN_SETS = 2048


@dataclass(frozen=True)
class Engine:
    name: str
    average: Callable[[float, np.random.Generator], Correlations]  # at a multiple of the errors


def engine_for(ising: Ising, angles: Angles, compiled: Compiled, other_day: bool) -> Engine:
    """The best engine that is affordable. A large problem may be compiled at another depth."""
    price = compiled.price
    assert price
    few = ising.n <= SMALL and len(price.stretches) <= SMALL + _SPARE_QUBITS
    if few and compiled.depth == angles.depth:
        return Engine(STATE_VECTOR, partial(state_vectors, ising, compiled.bind(angles), price))
    noise = LayerNoise.of(price, compiled.depth)
    noise = noise.evened() if other_day else noise
    if math.isfinite(TensorNetwork().cost(ising, angles.depth)):
        return Engine("tensor network", partial(tensor_networks, ising, angles, noise))
    return Engine("classical spin", partial(classical_spins, ising, angles, noise))


def state_vectors(
    ising: Ising, circuit: QuantumCircuit, price: Price, scale: float, rng: np.random.Generator
) -> Correlations:
    gates = NoisyGates(circuit, price, scale)
    count = int(np.clip(_WORK / len(gates.blocks) / 2 ** len(gates.qubits), *_STATE_VECTORS))
    strings = 2.0 * (np.arange(2**ising.n) >> np.arange(ising.n)[:, None] & 1) - 1
    return _correlations(ising, strings, gates.probabilities(count, rng))


def tensor_networks(
    ising: Ising, angles: Angles, noise: LayerNoise, scale: float, rng: np.random.Generator
) -> Correlations:
    """A large problem averages over its own variables, and so needs few trajectories."""
    count = int(np.clip(_SITES // ising.n, *_NETWORKS)) if scale else 1
    paulis = noise.draw(angles.depth, count, scale, rng)
    z, zz = zip(*(TensorNetwork().noisy_mean(ising, angles, p, _BOND) for p in paulis), strict=True)
    return np.mean(z, axis=0), np.mean(zz, axis=0)


def classical_spins(
    ising: Ising, angles: Angles, noise: LayerNoise, scale: float, rng: np.random.Generator
) -> Correlations:
    """The semiclassical model, in which a Pauli is half a turn. It suits any graph, roughly."""
    paulis = noise.draw(angles.depth, _SPIN_SETS, scale, rng)
    model, done, ends = SpinModel.of(ising), 0, []
    for spins in model.starts(len(paulis), np.random.default_rng(0)):
        own = paulis[done : (done := done + spins.shape[2])].transpose(1, 2, 0)
        for gamma, beta, errors in zip(angles.gamma * model.unit, angles.beta, own, strict=True):
            model.advance(spins, model.local_fields(spins[2]), gamma, 0.0)
            bit, phase = flips_bit(errors), errors >= Y
            spins *= 1 - 2 * np.stack([phase, bit ^ phase, bit]).astype(np.float32)
            rotate(spins[1], spins[2], np.float32(np.cos(2 * beta)), np.float32(-np.sin(2 * beta)))
        ends.append(spins[2])
    return _correlations(ising, np.hstack(ends), np.full(len(paulis), 1 / len(paulis)))


def _correlations(ising: Ising, z: np.ndarray, weights: np.ndarray) -> Correlations:
    """From configurations z [n, k] with their weights."""
    return z @ weights, ((z * weights) @ z.T)[tuple(ising.pairs.T)]
