"""What the guide minimises: the semiclassical mean, guarded against its own faults.

A search finds the places where an estimate is wrong. This one is wrong where a spin's z leaves
[-1, 1], which buys energy that no qubit can have, so the objective takes that gain back. It takes
only a share, as a tilted qubit's samples overshoot too, and rightly. The share is 1/√k for a spin
with k neighbours: many neighbours act as a classical field, in which the estimate is exact.
Whatever still lies below the reference optimum counts as a miss of the same size.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from a2c.memory import require_memory
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles
from a2c.simulate.protocol import Landscape, Mean
from a2c.simulate.semiclassical import Semiclassical, SpinModel, rotate, spin_work

_LANDSCAPE_SPINS = 2**16  # the noise in a mean falls with variables and samples alike


@dataclass(frozen=True)
class GuardedSemiclassical(Semiclassical):
    """The estimate for a search: its `objective` holds the guard, and its `mean` does not."""

    tilts: ClassVar[bool] = False

    def landscape(self, ising: Ising, depth: int, tilt: float, seed: int) -> Landscape:
        """One draw of starts serves every evaluation, which makes it repeatable."""
        objective = self._guarded(ising, depth)
        starts, unit = objective.draw(np.random.default_rng([seed, 0])), objective.model.unit

        def evaluate(angles: Angles) -> tuple[float, np.ndarray]:
            with np.errstate(over="ignore", invalid="ignore"):
                value, by_gamma, by_beta = objective.differentiate(
                    Angles(angles.gamma * unit, angles.beta), starts
                )
            return unit * value, unit * np.concatenate([unit * by_gamma, by_beta])

        return evaluate

    def objective(self, ising: Ising, angles: Angles, tilt: float, seed: int) -> Mean:
        """On starts that `landscape` has not seen."""
        objective, rng = self._guarded(ising, angles.depth), np.random.default_rng([seed, 1])
        scaled = Angles(angles.gamma * objective.model.unit, angles.beta)
        draws = min(-(-self.samples // objective.samples), 16)
        values = [objective.value(scaled, objective.draw(rng)) for _ in range(max(draws, 4))]
        return Mean(objective.model.unit * float(np.mean(values)))

    def _guarded(self, ising: Ising, depth: int) -> "Objective":
        samples = min(max(_LANDSCAPE_SPINS // spin_work(ising), 16), self.samples)
        return Objective(SpinModel.of(ising), None, depth, samples)


class Objective:
    """The mean of H_C + Σ_i |field_i| (|z_i| - 1)₊ / √k_i, reflected at the floor.

    Energies and γ are those of the model, H_C / unit.
    """

    def __init__(self, model: SpinModel, floor: float | None, depth: int, samples: int) -> None:
        self.model, self.floor = model, -np.inf if floor is None else floor
        self.samples = samples + samples % 2  # starts come in mirrored pairs
        shape = (depth, 4, model.n, self.samples)
        require_memory(
            4.0 * (depth + 4) * np.prod(shape[1:], dtype=float),
            "The guided search",
            "Lower guide.samples or qaoa.p, or set guide=none.",
        )
        # With unequal couplings, k = (Σ|J|)² / ΣJ². A free spin needs no guard.
        total, squares = model.strengths(1), model.strengths(2)
        self._shares = (np.sqrt(squares) / np.maximum(total, np.float32(1e-30)))[:, None]
        self._tape = np.empty(shape, dtype=np.float32)  # each layer's spins, and its local fields

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Fresh starting spins."""
        return np.concatenate(list(self.model.starts(self.samples, rng)), axis=2)

    def value(self, schedule: Angles, starts: np.ndarray) -> float:
        return self._read_out(self._run(schedule, starts))[0]

    def gradient(self, schedule: Angles, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.differentiate(schedule, starts)[1:]

    def differentiate(
        self, schedule: Angles, starts: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """The value, and its derivatives in each γ and each β by the adjoint method."""
        pull = np.zeros_like(starts)  # the derivative in the spins, carried back through the layers
        value, pull[2] = self._read_out(self._run(schedule, starts))
        by_gamma, by_beta = np.zeros((2, schedule.depth))
        gammas, betas = schedule.gamma.astype(np.float32), schedule.beta.astype(np.float32)
        for layer in reversed(range(schedule.depth)):
            x, y, z, local = self._tape[layer]
            for spins in (pull, self._tape[layer]):
                self.model.tilt(spins, -1)
            by_beta[layer] = 2 * (np.vdot(pull[1], z) - np.vdot(pull[2], y))
            for spins in (pull, self._tape[layer]):  # undo the mixer, which uses up the tape
                rotate(spins[1], spins[2], np.cos(2 * betas[layer]), np.sin(2 * betas[layer]))
                self.model.tilt(spins, 1)
            torque = pull[1] * x - pull[0] * y
            by_gamma[layer] = 2 * np.vdot(torque, local)
            pull[2] += 2 * gammas[layer] * self.model.response(z, torque)
            angle = -2 * gammas[layer] * local
            rotate(pull[0], pull[1], np.cos(angle), np.sin(angle))
        return value, by_gamma, by_beta

    def _run(self, schedule: Angles, starts: np.ndarray) -> np.ndarray:
        """Fill the tape, and return the last z."""
        spins = starts
        for record, gamma, beta in zip(self._tape, schedule.gamma, schedule.beta, strict=True):
            record[:3], record[3] = spins, self.model.local_fields(spins[2])
            spins = record[:3]
            self.model.advance(spins, record[3], gamma, beta)
        return spins[2]

    def _read_out(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        """The objective, and its derivative in z."""
        local = self.model.local_fields(z)
        excess = self._shares * (z - z.clip(-1, 1))
        gain = np.abs(excess * local).sum(dtype=float) / self.samples
        value = float(self.model.energies(z, local).mean() + gain)
        slope = local + self._shares * np.sign(excess) * np.abs(local)
        slope += self.model.response(z, np.abs(excess) * np.sign(local))
        if value < self.floor:
            return 2 * self.floor - value, -slope / self.samples
        return value, slope / self.samples
