"""A perfect twin from dense matrices, for testing what reads and validates twins."""

from functools import reduce

import numpy as np
import torch

from a2c.twin.segments import SegmentModule, segment_kind


def all_spins(n):
    return 2.0 * ((np.arange(2**n)[:, None] >> np.arange(n)) & 1) - 1


def hamiltonian(ising, segment):
    """H_C / 2 or -ΣX / 2, with bit i of the index being b_i."""
    if segment % 2 == 0:
        z = all_spins(ising.n)
        pairs = z[:, ising.pairs[:, 0]] * z[:, ising.pairs[:, 1]]
        return np.diag(z @ ising.fields + pairs @ ising.couplings) / 2
    x, sites = np.array([[0, 1], [1, 0]]), range(ising.n)
    return -sum(reduce(np.kron, [x if j == i else np.eye(2) for j in sites]) for i in sites) / 2


class ExactTwin(SegmentModule):
    """`speed` other than 1 makes it evolve too fast or too slowly."""

    def __init__(self, ising, schedule, speed=1.0):
        super().__init__(ising, schedule, seed=0)
        self.spectra = [np.linalg.eigh(hamiltonian(ising, k)) for k in (0, 1)]
        self.time, self.starts = speed * schedule.durations.sum(), []
        state = np.ones(2**ising.n, dtype=complex)
        for k, duration in enumerate(schedule.durations):
            values, vectors = self.spectra[k % 2]
            self.starts.append(vectors.T @ state)
            state = vectors @ (np.exp(-1j * speed * duration * values) * self.starts[-1])
            self.history.append({"segment": k, "kind": segment_kind(k), "loss": 0.0})

    def log_psi(self, spins, tau, segment):
        values, vectors = map(torch.tensor, self.spectra[segment % 2])
        index = ((spins > 0) * 2 ** torch.arange(self.ising.n)).sum(1)
        elapsed = torch.as_tensor(tau, dtype=torch.float64) - self.schedule.breaks[segment]
        phases = torch.exp(-1j * self.time * elapsed.reshape(-1, 1) * values)
        return (vectors[index] * phases * torch.tensor(self.starts[segment])).sum(1).log()
