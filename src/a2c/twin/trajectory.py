"""What the default twin has learned, and its state at any τ."""

from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, TypeVar, cast

import numpy as np
import torch
from torch import Tensor

from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles
from a2c.twin.attention.correction import AMPLITUDE_LIMIT, Attention, Correction
from a2c.twin.attention.features import Layout
from a2c.twin.attention.flow import Flow
from a2c.twin.attention.sparse import SparseFlow
from a2c.twin.attention.state import AttentionState
from a2c.twin.jastrow.backbone import Jastrow, amplitude
from a2c.twin.jastrow.collective import leading_modes
from a2c.twin.jastrow.gates import GateSettings, rotate
from a2c.twin.jastrow.mixer import Layer
from a2c.twin.jastrow.regions import Regions
from a2c.twin.jastrow.sampler import Bounds
from a2c.twin.released import ReleasedCorrection
from a2c.twin.segments import SegmentModule
from a2c.twin.settings import TwinSettings

T = TypeVar("T")

_INSIDE_CHAINS = 512  # a state inside a mixer is only used for checks, so fewer chains fit it
_ANGLE_STEP = 0.02  # of the central difference for the score
_CACHED_STATES = 4  # of those inside a mixer


@dataclass(frozen=True, eq=False)
class WaveFunction:
    """log ψ = state + Σ share · correction. Inside a mixer, two layers' corrections blend."""

    state: Jastrow
    terms: tuple[tuple[float, Correction], ...] = ()

    def delta(self, spins: Tensor) -> Tensor:
        zero = torch.zeros(len(spins), dtype=torch.complex64, device=spins.device)
        return sum((share * correction(spins) for share, correction in self.terms), zero)

    def flip_ratios(self, spins: Tensor) -> Tensor:
        ratios = self.state.flip_ratios(spins)
        for share, correction in self.terms:
            change = share * correction.with_flips(spins)[1]
            ratios *= amplitude(change.real, change.imag)
        return ratios

    def saturated(self, spins: Tensor, delta: Tensor) -> Tensor:
        return (delta.real.abs() >= AMPLITUDE_LIMIT) | self.state.clamped(spins)


class Trajectory(SegmentModule):
    """The state, its chains and any correction after each layer so far.

    A cost segment is exact at every τ. Inside a mixer, the state is what training gives for the
    angle reached so far; it is worked out when asked for, always from the same random numbers.
    """

    fields: Tensor
    couplings: Tensor
    modes: Tensor

    def __init__(self, recipe: TwinSettings, ising: Ising, schedule: Angles, seed: int) -> None:
        super().__init__(ising, schedule, seed)
        self.recipe = recipe
        for name, values in (("fields", ising.fields), ("couplings", ising.matrix().toarray())):
            self.register_buffer(name, torch.tensor(values, dtype=torch.float32), persistent=False)
        method = recipe.method(ising)
        # Within `reach` a fit has every pair, and so corrects the collective modes itself.
        modes = recipe.modes if ising.n > recipe.reach else 0
        self.register_buffer("modes", leading_modes(self.couplings, modes))
        self.layers: list[Layer] = []  # from |+⟩ on; chains are int8, of all ranks
        self.corrections: list[Correction | None] = []
        self._inside: dict[tuple[int, float], Layer] = {}
        self._flow: Flow | None = None
        if method == "flow":
            self._flow = Flow.of(recipe, self.fields, self.couplings)
        if method == "regions":
            regions = Regions.of(ising, recipe.region)
            self._flow = SparseFlow.on(regions, recipe, self.fields, self.couplings)
        start = self._flow.start() if self._flow else Jastrow.uniform(ising.n)
        bits = np.random.default_rng(seed).integers(2, size=(recipe.samples, ising.n))
        self.append_layer(Layer(start, torch.tensor(2 * bits - 1)), None)

    @property
    def flow(self) -> Flow | None:
        return self._here(self._flow)

    def lost(self, segment: int) -> float:
        """The held-out infidelity of all segments before this one."""
        return sum(row["loss"] for row in self.history[:segment])

    def layer(self, index: int) -> Layer:
        """The state after `index` layers, on the module's device."""
        layer = self._here(self.layers[index])
        return replace(layer, chains=layer.chains.float())

    def locate(self, tau: float, segment: int) -> tuple[Layer, WaveFunction]:
        """The state that the chains sample, and the whole wave function."""
        index, (start, end) = segment // 2, self.schedule.breaks[segment : segment + 2]
        share = float((tau - start) / (end - start)) if end > start else 1.0  # the angle may be 0
        if segment % 2 == 0:
            layer, blend = self.after_cost(index, share), 0.0
        elif share > 1 - 1e-9:
            layer, blend = self.layer(index + 1), 1.0
        else:
            layer, blend = self._inside_mixer(index, share * self.schedule.beta[index]), share
        terms = self.terms(index, 1 - blend) + self.terms(index + 1, blend)
        return layer, WaveFunction(layer.state, terms)

    def after_cost(self, index: int, share: float = 1.0) -> Layer:
        layer, gamma = self.layer(index), share * self.schedule.gamma[index]
        return replace(layer, state=layer.state.after_cost(gamma, self.fields, self.couplings))

    def correction(self, index: int) -> Correction | None:
        """That after `index` layers, if there is one."""
        return self._here(self.corrections[index])

    def terms(self, index: int, share: float) -> tuple[tuple[float, Correction], ...]:
        correction = self.correction(index) if share > 1e-9 else None
        return ((share, correction),) if correction else ()

    def log_psi(self, spins: Tensor, tau: Any, segment: int) -> Tensor:
        wave = self.locate(tau, segment)[1]
        return wave.state.log_psi(spins) + wave.delta(spins)

    def flip_ratios(self, spins: Tensor, tau: float, segment: int, chunk: int = 4) -> Tensor:
        return self.locate(tau, segment)[1].flip_ratios(spins)

    def score(self, spins: Tensor, tau: float, segment: int) -> Tensor:
        index = segment // 2
        speed = self.direction(segment) * self.schedule.durations.sum() / 2  # d angle / dτ
        if segment % 2 == 0:
            return -1j * speed * self.energy(spins)
        angle, beta = (tau - self.schedule.breaks[segment]) * speed, self.schedule.beta[index]
        early, late = (self._nearby(index, angle, s * _ANGLE_STEP) for s in (-1, 1))
        change = late.log_psi(spins) - early.log_psi(spins)
        # The gates fix no global phase, and a phase may have wrapped.
        turn = torch.polar(torch.ones_like(change.imag), change.imag)
        change = torch.complex(change.real, (turn * turn[0].conj()).angle())
        old, new = (WaveFunction(early, self.terms(index + k, 1.0)).delta(spins) for k in (0, 1))
        return speed * (change / (2 * _ANGLE_STEP) + (new - old) / (beta or np.inf))

    def saturated(self, spins: Tensor, tau: float, segment: int) -> Tensor:
        wave = self.locate(tau, segment)[1]
        return wave.saturated(spins, wave.delta(spins))

    def energy(self, spins: Tensor) -> Tensor:
        return ((spins @ self.couplings / 2 + self.fields) * spins).sum(-1)

    def _here(self, value: T) -> T:
        return _mapped(value, lambda tensor: tensor.to(self.device))

    def _nearby(self, index: int, angle: float, step: float) -> Jastrow:
        """The state at angle + step. Two runs of small steps would differ by their noise."""
        if not (flow := self.flow):
            return self._inside_mixer(index, angle + step).state
        middle, rng = self._inside_mixer(index, angle), self.rng(2 * index + 1, 0)
        return flow.nudged(cast(AttentionState, middle.state), middle.chains, step, rng, self.total)

    def _inside_mixer(self, index: int, angle: float) -> Layer:
        if abs(angle) < 1e-9:
            return self.after_cost(index)
        key = (index, round(angle, 9))
        if key not in self._inside:
            start, rng = self.after_cost(index), self.rng(2 * index + 1, 0)
            state, chains = start.state, start.chains
            if flow := self.flow:
                state = cast(AttentionState, state)
                state, chains, *_ = flow.evolve(state, chains, float(angle), rng, self.total)
            else:
                chains, sites = chains[:_INSIDE_CHAINS], rng.permutation(self.ising.n).tolist()
                settings = GateSettings(self.recipe.neighbours)
                state, chains, *_ = rotate(state, chains, sites, angle, settings, rng, self.total)
            self._inside = dict(list(self._inside.items())[-_CACHED_STATES:])
            self._inside[key] = Layer(state, chains)
        return self._inside[key]

    def append_layer(self, layer: Layer, correction: Correction | None) -> None:
        self.layers.append(_mapped(replace(layer, chains=layer.chains.char()), Tensor.cpu))
        self.corrections.append(_mapped(correction, Tensor.cpu))

    def shared_state(self) -> dict[str, Any]:
        return {
            "layers": [_plain(layer) for layer in self.layers],
            "corrections": [_plain(correction) for correction in self.corrections],
            "terms": self._flow.regions.terms if isinstance(self._flow, SparseFlow) else None,
            "flow": _plain(self._flow),
        }

    def load_shared_state(self, state: dict[str, Any]) -> None:
        """The checkpoint decides the method, so a released twin carries on as it began."""
        terms, flow = state.get("terms"), state.get("flow")
        self._flow = flow and Flow(**flow | {"layout": Layout(**flow["layout"])})
        if terms is not None:
            regions = Regions.of_terms(self.ising.n, torch.as_tensor(terms))
            plain = replace(self.recipe, blocks=0)  # format 2 has regions without a network
            flow = self._flow or Flow.of(plain, self.fields, self.couplings)
            self._flow = SparseFlow(**vars(flow), regions=regions)
        self.layers, self.corrections = [], []
        for saved, correction in zip(state["layers"], state["corrections"], strict=True):
            bounds = saved.get("bounds") or saved.get("fence")  # the latter in format 1
            layer = Layer(self._state(saved["state"]), saved["chains"], bounds and Bounds(**bounds))
            self.layers.append(layer)
            self.corrections.append(correction and self._correction(correction, layer.state))

    def _state(self, saved: dict[str, Tensor]) -> Jastrow:
        if not self._flow:
            return Jastrow(**saved)
        return replace(self._flow.start(), **saved)

    def _correction(self, saved: Any, backbone: Jastrow) -> Correction | None:
        """Format 1 also has corrections beyond `reach`. They gained nothing, and are left out."""
        if "network" in saved:
            return Attention(AttentionState(**saved["network"]), saved["centre"])
        within_reach = self.ising.n <= min(self.recipe.reach, 62)
        return (
            ReleasedCorrection(saved, backbone, self.ising, self.recipe) if within_reach else None
        )


def _mapped(value: T, change: Callable[[Tensor], Tensor]) -> T:
    """A copy of nested dataclasses with each tensor changed."""
    if isinstance(value, Tensor):
        return change(value)  # type: ignore[return-value]
    if is_dataclass(value) and not isinstance(value, type):
        changed = {f.name: _mapped(getattr(value, f.name), change) for f in fields(value)}
        return replace(value, **changed)
    return value


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        names = (field.name for field in fields(value) if field.name != "regions")  # saved once
        return {name: _plain(getattr(value, name)) for name in names}
    return value.saved if isinstance(value, ReleasedCorrection) else value
