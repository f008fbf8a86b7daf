"""`model=transformer` against exact answers: by size, without each repair, and for one large layer.

Settings of the model follow as KEY=VALUE, for example `sizes --n 20 --set max_angle=0.15`.
"""

import argparse
import time
from ast import literal_eval
from dataclasses import dataclass

import numpy as np
import torch

from a2c.problem.generate import generate
from a2c.profile.paper import PaperProfile
from a2c.schedule.angles import Angles
from a2c.schedule.ramp import Schedule
from a2c.simulate.one_layer import one_layer_mean
from a2c.simulate.statevector import layer_states
from a2c.twin.projected.gauss_newton import GaussNewton
from a2c.twin.projected.module import TransformerTwin
from a2c.twin.projected.recipe import TransformerRecipe
from a2c.twin.projected.targets import Targets
from a2c.twin.queries import Snapshot, basis
from a2c.twin.training.train import train

RAMP = Schedule.linear(12, 0.6, 0.3)
SIZES = {"sizes": [5, 10], "ablation": [5], "sampling": [10], "layer": [156]}  # of each table
PROFILED_UP_TO = 14  # variables; beyond, only the final state is compared, which is far quicker
ADAM_STEPS, ADAM_RATE = 80, 5e-4  # the paper's, here for each fit


class OneNetwork(TransformerTwin):
    """The last weights answer for every τ, through FiLM."""

    def _read(self, copy, spins):
        return self.wave(self.copies[-1], spins, float(self.times[copy]))


class CrankNicolson(TransformerTwin):
    """One such step for each segment. It needs all qubits in one group, and one substep."""

    @staticmethod
    def gate(angle, qubits):
        flips = (basis(qubits)[:, None] != basis(qubits)).sum(2) == 1
        half, one = 0.5j * angle * flips, np.eye(2**qubits)
        return np.linalg.solve(one - half, one + half)

    def _cost_phase(self, spins, layer, shares):
        return 2j * (super()._cost_phase(spins, layer, shares).imag / 2).atan()


class FixedNorm(TransformerTwin):
    """The fit must match the norm and the global phase too."""

    class solver(GaussNewton):
        def ratios(self, weights, targets):
            return (self.wave(weights, targets.spins, self.tau) - targets.logs).exp()

        def centre(self, values, shares):
            pass


class BoundedPhase(TransformerTwin):
    """The paper's output: clamp(α, ±12) + iπ tanh ξ."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.wave.network.register_forward_hook(
            lambda _, __, y: torch.stack([y[:, 0].clamp(-12, 12), torch.pi * y[:, 1].tanh()], 1)
        )


class Adam(TransformerTwin):
    """Adam on the same loss, with one state through all fits."""

    live = None

    def fit(self, weights, targets, tau, rng):
        if self.live is None:
            self.live = weights.clone().requires_grad_()
            self.adam = torch.optim.Adam([self.live], ADAM_RATE)
        with torch.enable_grad():
            for _ in range(ADAM_STEPS):
                wanted = self.wanted(targets)
                state = self.wave(self.live, targets.spins, tau).exp().to(wanted)
                overlap = torch.vdot(wanted, state).abs() / wanted.norm() / state.norm()
                self.adam.zero_grad()
                (1 - overlap**2).backward()
                self.adam.step()
        return self.live.detach()

    def wanted(self, targets):
        return targets.logs.exp()


class MovingTarget(Adam):
    """As in the paper, the step starts from the network in training. It needs one group."""

    def training_step(self, step):
        self.substep = step
        super().training_step(step)

    def wanted(self, targets):
        layer, spins = self.segment // 2, targets.spins
        count, tau = self.substeps[layer], float(self.times[self.first_copy[layer] + self.substep])
        phase, left = self._cost_phase(spins, layer, 1.0), float(1 - self.substep / count)
        start = (self.wave(self.live, spins, tau) + left * phase).exp().to(targets.logs)
        gate = torch.as_tensor(self.gate(self.schedule.beta[layer] / count, self.ising.n))
        return gate @ start * (-(left - 1 / float(count)) * phase).exp()


class UniformSamples(TransformerTwin):
    """As in the paper, batches are uniform strings. Their Born weights keep the loss the same."""

    def training_step(self, step):
        bits = self.rng(self.segment, step, 1).integers(2, size=self.chains.shape)
        self.chains = self.as_spins(2 * bits - 1)
        super().training_step(step)

    def fit(self, weights, targets, tau, rng):
        return super().fit(weights, UniformTargets(**vars(targets)), tau, rng)


class UniformTargets(Targets):
    def draw(self, count, rng):
        rows = torch.as_tensor(rng.permutation(len(self.spins))[:count])
        return Targets(self.spins[rows], self.logs[rows], (2 * self.logs[rows].real).softmax(0))


ABLATIONS = {
    "all repairs": (TransformerTwin, {}),
    "one network for all τ": (OneNetwork, {}),
    "Adam": (Adam, {}),
    "Adam, and a target that is not frozen": (MovingTarget, {}),
    "one substep": (TransformerTwin, {"max_angle": 10.0}),
    "one Crank–Nicolson step": (CrankNicolson, {"max_angle": 10.0}),
    "a loss that sees the norm": (FixedNorm, {}),
    "the paper's bounded outputs": (BoundedPhase, {}),
}
SAMPLING = {"Born samples": (TransformerTwin, {}), "uniform samples": (UniformSamples, {})}


def trained(ising, angles, seed, settings, kind=TransformerTwin):
    @dataclass(frozen=True)
    class Recipe(TransformerRecipe):
        def build(self, ising, schedule, seed):
            return kind(self, ising, schedule, seed)

    start = time.process_time()
    twin = train(Recipe(**settings), ising, angles, seed=seed)
    return twin, time.process_time() - start


def row(*cells):
    print("|", " | ".join(f"{c:.5g}" if isinstance(c, float) else str(c) for c in cells), "|")


def header(*names):
    row(*names)
    row(*["---"] * len(names))


def accuracy(twin, seed):
    """The final and the lowest fidelity, the node error and the checks that fail."""
    if twin.ising.n > PROFILED_UP_TO:
        *_, exact = layer_states(twin.ising, RAMP)
        state = Snapshot(twin, 1.0, 2 * RAMP.depth - 1, 8192).state()
        return float(abs(np.vdot(exact, state)) ** 2), "", "", "not run"
    found = PaperProfile().measure(twin.ising, RAMP, seed, twin).validation
    failed = ", ".join(check["name"] for check in found["checks"] if not check["passed"])
    fidelity = found["fidelity"]
    return fidelity[-1], min(fidelity), found["exact_profile"]["node_error"], failed or "none"


def compare(args, settings, variants):
    figures = "final fidelity", "lowest fidelity", "node error", "failed checks", "training, CPU s"
    header("variant", "N", "seed", *figures)
    for name, (kind, changes) in variants.items():
        for n in args.n:
            for seed in args.seeds:
                ising = generate(n, seed, args.density).ising()
                twin, seconds = trained(ising, RAMP, seed, settings | changes, kind)
                row(name, n, seed, *accuracy(twin, seed), round(seconds))


def first_layer(args, settings):
    """⟨H_C⟩ after the ramp's first layer. That state is near uniform, so uniform strings serve."""
    header("N", "seed", "⟨H_C⟩", "standard error", "closed form", "summed loss", "training, CPU s")
    angles = Angles(RAMP.gamma[:1], RAMP.beta[:1])
    for n in args.n:
        for seed in args.seeds:
            ising = generate(n, seed, args.density).ising()
            twin, seconds = trained(ising, angles, seed, settings)
            spins = 2 * np.random.default_rng(seed).integers(2, size=(8192, n)) - 1
            logs, energy = Snapshot(twin, 1.0, 1).log_psi(spins).real, ising.energy(spins)
            born = np.exp(2 * (logs - logs.max()))
            born /= born.sum()
            mean = born @ energy
            noise = np.linalg.norm(born * (energy - mean))
            exact = one_layer_mean(ising, angles.gamma[0], angles.beta[0])
            row(n, seed, mean, noise, exact, twin.history[1]["loss"], round(seconds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=SIZES, default="sizes")
    parser.add_argument("--n", type=int, nargs="+")
    parser.add_argument("--seeds", type=int, nargs="+", default=[201])
    parser.add_argument("--density", type=float, default=0.18)
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE")
    args = parser.parse_args()
    args.n = args.n or SIZES[args.table]
    settings = {key: literal_eval(x) for key, x in (pair.split("=") for pair in args.set)}
    if args.table == "layer":
        first_layer(args, settings)
    elif args.table == "sizes":
        compare(args, settings, {"all repairs": ABLATIONS["all repairs"]})
    elif args.table == "sampling":
        compare(args, settings, SAMPLING)
    elif max(args.n) > TransformerRecipe(**settings).qubits:
        parser.error("The ablation needs all qubits in one group. Lower --n.")
    else:
        compare(args, settings, ABLATIONS)


if __name__ == "__main__":
    main()
