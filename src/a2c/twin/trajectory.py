"""What the default twin has learned, and its state at any τ."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np
import torch
from torch import Tensor, nn

from a2c.problem.qubo import Ising
from a2c.schedule.angles import Angles
from a2c.twin.jastrow.backbone import Jastrow
from a2c.twin.jastrow.collective import leading_modes
from a2c.twin.jastrow.gates import GateSettings, rotate
from a2c.twin.jastrow.many_body import ManyBodyJastrow
from a2c.twin.jastrow.mixer import Layer
from a2c.twin.jastrow.regions import Regions
from a2c.twin.jastrow.sampler import Bounds
from a2c.twin.jastrow.small_steps import evolve
from a2c.twin.network.correction import (
    TOKEN_FEATURES,
    Correction,
    TokenFeatures,
    WaveFunction,
    new_head,
)
from a2c.twin.network.transformer import Encoder
from a2c.twin.segments import SegmentModule
from a2c.twin.settings import TwinSettings

T = TypeVar("T")

_INSIDE_CHAINS = 512  # a state inside a mixer is only used for checks, so fewer chains fit it
_ANGLE_STEP = 0.02  # of the central difference for the score
_CACHED_STATES = 4  # of those inside a mixer
_FORMAT_1_KEYS = {"senses": "features", "fence": "bounds"}


class Trajectory(SegmentModule):
    """The backbone, its chains and its correction after each layer so far.

    A cost segment is exact at every τ. Inside a mixer, the state is what the gates give for the
    angle reached so far; it is worked out when asked for, always from the same random numbers.
    """

    fields: Tensor
    couplings: Tensor
    modes: Tensor

    def __init__(self, recipe: TwinSettings, ising: Ising, schedule: Angles, seed: int) -> None:
        super().__init__(ising, schedule, seed)
        self.recipe, self.has_windows = recipe, ising.n <= recipe.reach
        for name, values in (("fields", ising.fields), ("couplings", ising.matrix().toarray())):
            self.register_buffer(name, torch.tensor(values, dtype=torch.float32), persistent=False)
        # The fits to windows already correct the collective modes.
        modes = 0 if self.has_windows else recipe.modes
        self.register_buffer("modes", leading_modes(self.couplings, modes))
        self.layers: list[Layer] = []  # from |+⟩ on; chains are int8, of all ranks
        self.corrections: list[Correction | None] = []
        self._inside: dict[tuple[int, float], Layer] = {}
        bits = np.random.default_rng(seed).integers(2, size=(recipe.samples, ising.n))
        self.regions = None if self.has_windows else Regions.of(ising, recipe.region)
        start = Jastrow.uniform(ising.n)
        if self.regions:
            start = ManyBodyJastrow.of(self.regions, np.zeros((2, len(self.regions.terms))))
        self.append_layer(Layer(start, torch.tensor(2 * bits - 1)), None)

    def new_encoder(self) -> Encoder:
        r, ising = self.recipe, self.ising
        return Encoder(ising.n, ising.pairs, r.width, r.blocks, r.heads, r.hidden, TOKEN_FEATURES)

    def new_head(self) -> nn.Module:
        return new_head(self.ising.n, self.recipe.head)

    def layer(self, index: int) -> Layer:
        """The backbone after `index` layers, on the module's device."""
        layer = _mapped(self.layers[index], lambda tensor: tensor.to(self.device))
        return replace(layer, chains=layer.chains.float())

    def locate(self, tau: float, segment: int) -> tuple[Layer, WaveFunction]:
        """The backbone with its chains, and the whole wave function."""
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

    def terms(self, index: int, share: float) -> tuple[tuple[float, Correction, Jastrow], ...]:
        """The correction after `index` layers, if there is one, as `WaveFunction.terms`."""
        correction = self.corrections[index] if share > 1e-9 else None
        if correction is None:
            return ()
        for network in filter(None, (correction.encoder, correction.head)):
            network.to(self.device)
        moved = _mapped(correction, lambda tensor: tensor.to(self.device))
        return ((share, moved, self.layers[index].state.to(self.device)),)

    def log_psi(self, spins: Tensor, tau: Any, segment: int) -> Tensor:
        return self.locate(tau, segment)[1].log_psi(spins)

    def flip_ratios(self, spins: Tensor, tau: float, segment: int, chunk: int = 4) -> Tensor:
        """Beyond `reach`, a correction saved in format 1 would need N passes for each sample."""
        wave = self.locate(tau, segment)[1]
        return (wave if self.has_windows else wave.backbone).flip_ratios(spins)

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
        return self.locate(tau, segment)[1].saturated(spins)

    def energy(self, spins: Tensor) -> Tensor:
        return ((spins @ self.couplings / 2 + self.fields) * spins).sum(-1)

    def _nearby(self, index: int, angle: float, step: float) -> Jastrow:
        """The backbone at angle + step. Two runs of small steps would differ by their noise."""
        if not self.regions:
            return self._inside_mixer(index, angle + step).state
        middle, rng = self._inside_mixer(index, angle), self.rng(2 * index + 1, 0)
        return evolve(cast(ManyBodyJastrow, middle.state), middle.chains, step, rng)[0]

    def _inside_mixer(self, index: int, angle: float) -> Layer:
        if abs(angle) < 1e-9:
            return self.after_cost(index)
        key = (index, round(angle, 9))
        if key not in self._inside:
            start, rng = self.after_cost(index), self.rng(2 * index + 1, 0)
            state, chains = start.state, start.chains
            if isinstance(state, ManyBodyJastrow):
                state, chains, _ = evolve(state, chains, angle, rng)
            else:
                chains, sites = chains[:_INSIDE_CHAINS], rng.permutation(self.ising.n).tolist()
                settings = GateSettings(self.recipe.neighbours)
                state, chains, _ = rotate(state, chains, sites, angle, settings, rng, self.total)
            self._inside = dict(list(self._inside.items())[-_CACHED_STATES:])
            self._inside[key] = Layer(state, chains)
        return self._inside[key]

    def append_layer(self, layer: Layer, correction: Correction | None) -> None:
        self.layers.append(_mapped(replace(layer, chains=layer.chains.char()), Tensor.cpu))
        self.corrections.append(correction)

    def shared_state(self) -> dict[str, Any]:
        return {
            "layers": [_plain(layer) for layer in self.layers],
            "corrections": [_plain(correction) for correction in self.corrections],
            "terms": self.regions and self.regions.terms,
        }

    def load_shared_state(self, state: dict[str, Any]) -> None:
        terms = state.get("terms")  # absent from format 1
        self.regions = None if terms is None else Regions(self.ising.n, terms)
        backbone = partial(ManyBodyJastrow, regions=self.regions) if self.regions else Jastrow
        self.layers = [
            Layer(backbone(**s["state"]), s["chains"], s["bounds"] and Bounds(**s["bounds"]))
            for s in map(_current_keys, state["layers"])
        ]
        self.corrections = [saved and self._correction(saved) for saved in state["corrections"]]

    def _correction(self, saved: dict[str, Any]) -> Correction:
        saved = _current_keys(saved)
        parts: dict[str, Any] = {
            "features": TokenFeatures(**saved["features"]),
            "skip": Jastrow(**saved["skip"]),
        }
        for name, new in (("encoder", self.new_encoder), ("head", self.new_head)):
            if saved[name] is not None:
                parts[name] = new().requires_grad_(False)
                parts[name].load_state_dict(saved[name])
        return Correction(**saved | parts)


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
    return dict(value.state_dict()) if isinstance(value, nn.Module) else value


def _current_keys(saved: dict[str, Any]) -> dict[str, Any]:
    return {_FORMAT_1_KEYS.get(key, key): value for key, value in saved.items()}
