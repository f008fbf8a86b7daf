"""NetKet's TDVP along a QAOA schedule, as the peer of the twin's backbone.

It has the same ansatz, log ψ = Σ a_i z_i + Σ_{i<j} W_ij z_i z_j with complex a and W, and the same
exact cost segments. Mixer segments take midpoint steps, with Metropolis sweeps of N flips and
conjugate gradients.
"""

import math
import time
from functools import partial
from typing import NamedTuple

import flax.linen as nn
import jax.numpy as jnp
import netket as nk
import netket.experimental as nkx
import numpy as np
from jax.scipy.sparse.linalg import cg

from a2c.problem.qubo import Ising
from a2c.schedule.ramp import Schedule

STEP = 0.05
DRAWS_PER_CHAIN = 16
# NetKet's default solver diagonalises the metric, which has 12,246 rows at N=156.
CONJUGATE_GRADIENTS = partial(cg, tol=1e-3, maxiter=100)


class Trajectory(NamedTuple):
    cost_std: np.ndarray
    mixer_std: np.ndarray
    seconds: float  # with JAX's compilation


class Jastrow(nn.Module):
    @nn.compact
    def __call__(self, z: jnp.ndarray) -> jnp.ndarray:
        n = z.shape[-1]
        single = self.param("single", nn.initializers.zeros, (n,), complex)
        pair = self.param("pair", nn.initializers.zeros, (n * (n - 1) // 2,), complex)
        upper = jnp.zeros((n, n), complex).at[np.triu_indices(n, 1)].set(pair)
        return z @ single + jnp.sum((z @ upper) * z, axis=-1)


def mixer_deviation(parameters: dict, spins: np.ndarray) -> float:
    """The standard deviation of ΣX, with its heavy-tailed diagonal at the exact value, N."""
    n = spins.shape[1]
    upper = np.zeros((n, n), complex)
    upper[np.triu_indices(n, 1)] = parameters["pair"]
    ratios = np.exp(-2 * spins * (np.asarray(parameters["single"]) + spins @ (upper + upper.T)))
    variance = ratios.sum(1).var() + n - (np.abs(ratios) ** 2).sum(1).mean()
    return math.sqrt(max(variance, 0.0))


def netket_trajectory(
    ising: Ising, schedule: Schedule, samples: int, seed: int = 0, diag_shift: float = 1e-4
) -> Trajectory:
    """The standard deviation of H_C in each cost segment, and of ΣX in each mixer segment."""
    start = time.perf_counter()
    hilbert = nk.hilbert.Spin(0.5, ising.n)
    mixer = nk.operator.IsingJax(hilbert, nk.graph.Chain(ising.n), h=1.0, J=0.0)  # -ΣX
    sampler = nk.sampler.MetropolisLocal(hilbert, n_chains=max(samples // DRAWS_PER_CHAIN, 1))
    state = nk.vqs.MCState(sampler, Jastrow(), n_samples=samples, seed=seed, sampler_seed=seed)
    terms = {"single": ising.fields, "pair": ising.matrix().toarray()[np.triu_indices(ising.n, 1)]}
    metric = nk.optimizer.qgt.QGTOnTheFly(diag_shift=diag_shift, holomorphic=True)
    cost_std, mixer_std = [], []
    for gamma, beta in zip(schedule.gamma, schedule.beta, strict=True):
        state.parameters = {k: state.parameters[k] - 1j * gamma * terms[k] for k in terms}
        spins = np.asarray(state.samples, dtype=float).reshape(-1, ising.n)
        cost_std.append(ising.energy(spins).std())
        mixer_std.append(mixer_deviation(state.parameters, spins))
        step = beta / math.ceil(beta / STEP - 1e-9)
        solver = nkx.dynamics.Midpoint(dt=step)
        driver = nkx.TDVP(mixer, state, solver, qgt=metric, linear_solver=CONJUGATE_GRADIENTS)
        # It takes whole steps until it passes the end, so rounding could otherwise add one.
        driver.run(beta - step / 2, out=None, show_progress=False)
    return Trajectory(np.array(cost_std), np.array(mixer_std), time.perf_counter() - start)
