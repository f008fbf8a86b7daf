"""The trajectory as frozen copies of the network, and the training that adds each copy."""

import numpy as np
import torch
from torch import Tensor

from a2c.errors import A2CError
from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles
from a2c.twin.network.transformer import Transformer
from a2c.twin.projected.gauss_newton import FIRST_DAMPING, GaussNewton
from a2c.twin.projected.settings import TransformerSettings
from a2c.twin.projected.targets import Targets, apply_gate, rotation
from a2c.twin.projected.wave import Wave
from a2c.twin.segments import SegmentModule

_REMEMBERED_VARIABLES = 20  # up to here, queries remember what each copy has answered
_REMEMBERED_COPIES = 16  # a segment's queries read only its own few


class TransformerTwin(SegmentModule):
    """Copy 0 is the uniform superposition, and each substep of a mixer adds one.

    A cost segment multiplies the last copy by its exact phase. The next mixer moves that phase into
    the network, site by site as it turns them, since the two nearly cancel. So after each layer the
    state is the network alone. Between two copies, log ψ is linear in τ.
    """

    copies: Tensor
    chains: Tensor
    fields: Tensor
    couplings: Tensor
    gate = staticmethod(rotation)  # the ablation in benchmarks/transformer.py replaces these two
    solver = GaussNewton

    def __init__(
        self, recipe: TransformerSettings, ising: Ising, schedule: Angles, seed: int
    ) -> None:
        super().__init__(ising, schedule, seed)
        self.automatic_optimization = False
        self.recipe = recipe
        sizes = recipe.width, recipe.blocks, recipe.heads, recipe.hidden
        self.wave = Wave(Transformer(ising.n, ising.pairs, *sizes))
        self.groups = np.array_split(np.arange(ising.n), -(-ising.n // recipe.qubits))
        self.substeps = recipe.substeps(schedule)
        self.first_copy = np.concatenate([[0], self.substeps.cumsum()])  # where each layer starts
        mixers = zip(schedule.breaks[1::2], schedule.breaks[2::2], self.substeps, strict=True)
        self.times = np.concatenate([[0.0], *(np.linspace(a, b, k + 1)[1:] for a, b, k in mixers)])

        self.register_buffer("copies", self.wave.initial_weights().repeat(len(self.times), 1))
        for name, values in (
            ("chains", np.empty((0, ising.n))),
            ("fields", ising.fields),
            ("couplings", ising.matrix().toarray()),
        ):
            self.register_buffer(name, torch.tensor(values).float(), persistent=False)
        self.damping = FIRST_DAMPING
        self._fits: list[tuple[float, int]] = []  # the loss and the steps of each, in this segment
        self._answers: dict[int, Tensor] = {}

    def steps_in(self, segment: int) -> int:
        return int(self.substeps[segment // 2]) * len(self.groups) if segment % 2 else 1

    @torch.no_grad()
    def training_step(self, step: int) -> None:
        """Turn one group of qubits through one substep, and fit the network to the result."""
        if self.segment == 0:
            bits = self.rng(0, 0).integers(2, size=(self.recipe.samples, self.ising.n))
            self.chains = self.as_spins(2 * bits - 1)
        if self.segment % 2 == 0:
            return
        layer, rng = self.segment // 2, self.rng(self.segment, step)
        substep, group = divmod(step, len(self.groups))
        copy, sites = self.first_copy[layer] + substep + 1, self.groups[group]
        source, count = copy - (group == 0), int(self.substeps[layer])
        # The share of each site's cost phase that is still outside the network.
        outside = torch.full_like(self.fields, 1 - substep / count)
        outside[: sites[0]] -= 1 / count

        def before(spins: Tensor) -> Tensor:
            logs = self.wave(self.copies[source], spins, float(self.times[source]))
            return logs + self._cost_phase(spins, layer, outside)

        gate = self.gate(self.schedule.beta[layer] / count, len(sites))
        targets, self.chains = apply_gate(before, gate, sites, self.chains, rng)
        outside[sites] -= 1 / count
        targets.logs.sub_(self._cost_phase(targets.spins, layer, outside))
        self.copies[copy] = self.fit(self.copies[source], targets, float(self.times[copy]), rng)

    def fit(
        self, weights: Tensor, targets: Targets, tau: float, rng: np.random.Generator
    ) -> Tensor:
        recipe = self.recipe
        solver = self.solver(
            self.wave, tau, recipe.batch, self.damping, self.total, self.world, rng
        )
        weights, loss, steps = solver.fit(weights, targets, recipe.steps, recipe.tolerance)
        if not np.isfinite(loss):
            raise A2CError(
                f"Training diverged in segment {self.segment + 1}. "
                "Keep qaoa.normalize=max, and use smaller deltas."
            )
        self.damping = float(solver.damping)
        self._fits.append((loss, steps))
        return weights

    def finish_segment(self) -> dict[str, float]:
        fits, self._fits = self._fits, []
        self._answers.clear()
        return {
            "loss": float(sum(loss for loss, _ in fits)),
            "steps": sum(steps for _, steps in fits),
            "parameters": self.copies.shape[1],
        }

    def shared_state(self) -> dict[str, float]:
        return {"damping": self.damping}

    def load_shared_state(self, state: dict[str, float]) -> None:
        self.damping = state["damping"]

    def rank_state(self) -> dict[str, Tensor]:
        return {"chains": self.chains.char().cpu()}

    def load_rank_state(self, state: dict[str, Tensor]) -> None:
        self.chains = state["chains"].to(self.fields)

    def log_psi(self, spins: Tensor, tau: float, segment: int) -> Tensor:
        layer, done = segment // 2, self._share_done(tau, segment)
        if segment % 2 == 0:
            return self._read(self.first_copy[layer], spins) + self._cost_phase(spins, layer, done)
        copy, part = self._between(layer, done)
        ends = ((copy, 1 - part), (copy + 1, part))
        logs = (share * self._read(end, spins) for end, share in ends if share)
        return sum(logs, self._cost_phase(spins, layer, 1 - done))

    def score(self, spins: Tensor, tau: float, segment: int) -> Tensor:
        layer, (start, end) = segment // 2, self.schedule.breaks[segment : segment + 2]
        slope = self._cost_phase(spins, layer, 1.0)
        if segment % 2:
            copy, _ = self._between(layer, self._share_done(tau, segment))
            change = self._read(copy + 1, spins) - self._read(copy, spins)
            slope = int(self.substeps[layer]) * change - slope
        return slope / float(end - start or np.inf)

    def _share_done(self, tau: float, segment: int) -> float:
        start, end = self.schedule.breaks[segment : segment + 2]
        return float(np.clip((tau - start) / (end - start), 0, 1)) if end > start else 1.0

    def _between(self, layer: int, done: float) -> tuple[int, float]:
        """The copy before this point of a mixer, and the share of the way to the next."""
        count = int(self.substeps[layer])
        substep = min(int(done * count), count - 1)
        return self.first_copy[layer] + substep, done * count - substep

    def _cost_phase(self, spins: Tensor, layer: int, shares: Tensor | float) -> Tensor:
        """-iγ H_C, with each site's field and half of its couplings times its share."""
        energies = spins * (self.fields + spins @ self.couplings / 2)
        return -1j * float(self.schedule.gamma[layer]) * (shares * energies).sum(1)

    def _read(self, copy: int, spins: Tensor) -> Tensor:
        """A copy's log ψ. On a small problem, the profile asks for the same strings many times."""
        n, weights, tau = self.ising.n, self.copies[copy], float(self.times[copy])
        if n > _REMEMBERED_VARIABLES:
            return self.wave(weights, spins, tau)
        known = self._answers.pop(copy, None)
        if known is None:
            known = torch.full((2**n,), torch.nan, dtype=torch.complex64)
        known = self._answers[copy] = known.to(spins.device)
        if len(self._answers) > _REMEMBERED_COPIES:
            del self._answers[next(iter(self._answers))]
        bits = 2 ** torch.arange(n, device=spins.device)
        index = ((spins > 0) * bits).sum(1)
        new = index[known[index].isnan()].unique()
        if len(new):
            known[new] = self.wave(weights, (new[:, None] & bits).sign().to(spins) * 2 - 1, tau)
        return known[index]
