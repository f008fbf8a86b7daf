"""`TabulatedBlock`'s forward pass on a CPU, one site at a time over a run of configurations."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numba import float32, get_num_threads, njit

UNROLL = 4  # matrices come padded to a multiple of this many columns
_RUN = 512  # configurations at a time, whose arrays then fit in the cache
_GROUP = 4  # sources whose 2^4 joint spins share one look-up
_VECTOR = 32  # a look-up is padded to this many floats, which the compiler adds as whole vectors
# Abramowitz and Stegun 7.1.28: erfc x = (1 + a_1 x + ... + a_6 x^6)^-16, within 3e-7.
_ERFC = (0.0705230784, 0.0422820123, 0.0092705272, 0.0001520143, 0.0002765672, 0.0000430638)
_A1, _A2, _A3, _A4, _A5, _A6 = (np.float32(a * 0.5 ** (k / 2)) for k, a in enumerate(_ERFC, 1))

_kernel = njit(cache=True, nogil=True, fastmath={"contract", "reassoc", "nsz"}, error_model="numpy")


class Tables(NamedTuple):
    sources: np.ndarray  # [n, longest]
    counts: np.ndarray  # [n], of the sources that are not padding
    weights: np.ndarray  # [n, 2, heads, longest, 2]
    values: np.ndarray  # [n + 1, 2, heads, d + 1]
    residual: np.ndarray  # [n, 2, width]
    merge: np.ndarray  # [width, width + f]
    expand: np.ndarray  # [hidden, width]
    expand_bias: np.ndarray  # [hidden]
    readout: np.ndarray  # [k, n, hidden]


def forward(tables: Tables, up: np.ndarray, features: np.ndarray, epsilon: float) -> np.ndarray:
    """The readings [k, batch], or with no readout the activations [n * hidden, batch]."""
    (readings, n, hidden), batch = tables.readout.shape, up.shape[1]
    out = np.empty((readings if readings else n * hidden, batch), np.float32)

    def run(start: int) -> None:
        part = slice(start, start + _RUN)
        _run(tables, up[:, part].copy(), features[part], epsilon, out, start)

    # Python's threads, because prange would double the time to compile.
    with ThreadPoolExecutor(get_num_threads()) as pool:
        list(pool.map(run, range(0, batch, _RUN)))
    return out


@_kernel
def _run(
    tables: Tables,
    up: np.ndarray,
    features: np.ndarray,
    epsilon: float,
    out: np.ndarray,
    start: int,
) -> None:
    lanes, width, hidden = up.shape[1], len(tables.merge), len(tables.expand)
    heads, channels = tables.values.shape[2:]
    padded = -(-heads * channels // _VECTOR) * _VECTOR
    groups = -(-tables.sources.shape[1] // _GROUP) + UNROLL
    look_up = np.zeros((groups, 2 << _GROUP, padded), np.float32)
    codes = np.zeros((groups, lanes), np.uint8)
    sums = np.zeros((lanes, padded), np.float32)
    inputs = np.zeros((tables.merge.shape[1], lanes), np.float32)
    tokens = np.zeros((tables.expand.shape[1], lanes), np.float32)
    line = np.zeros(lanes, np.float32)
    readings = np.zeros((len(tables.readout), lanes))  # long sums, so in double precision
    site_readings = np.zeros((len(readings), lanes), np.float32)
    for site in range(len(tables.sources)):
        own = up[site]
        used = _tabulate(tables, site, up, own, look_up, codes)
        _look_up(look_up, codes, used, sums)
        for head in range(heads):
            for b in range(lanes):
                line[b] = float32(1) / sums[b, (head + 1) * channels - 1]
            for d in range(channels - 1):
                for b in range(lanes):
                    inputs[head * (channels - 1) + d, b] = sums[b, head * channels + d] * line[b]
        for f in range(features.shape[2]):
            for b in range(lanes):
                inputs[width + f, b] = features[b, site, f]
        for c in range(width):
            if_down, if_up = tables.residual[site, 0, c], tables.residual[site, 1, c]
            token = tokens[c]
            for b in range(lanes):
                token[b] = if_up if own[b] else if_down
            _add_product(tables.merge[c], inputs, token)
        _normalize(tokens[:width], epsilon, line)
        for c in range(hidden):
            line.fill(tables.expand_bias[c])
            _add_product(tables.expand[c], tokens, line)
            _gelu(line)
            if len(readings) == 0:
                _copy(line, out[site * hidden + c, start:])
            for k in range(len(readings)):
                weight = tables.readout[k, site, c]
                for b in range(lanes):
                    site_readings[k, b] += weight * line[b]
        for k in range(len(readings)):
            for b in range(lanes):
                readings[k, b] += site_readings[k, b]
                site_readings[k, b] = 0
    for k in range(len(readings)):
        _copy(readings[k], out[k, start:])


@_kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    """Numba's slice assignment is several times slower."""
    for b in range(len(source)):
        target[b] = source[b]


@_kernel
def _tabulate(
    tables: Tables,
    site: int,
    up: np.ndarray,
    own: np.ndarray,
    look_up: np.ndarray,
    codes: np.ndarray,
) -> int:
    """Each group's softmax sums by code: the token's own spin in bit 0, then its sources'."""
    heads, channels = tables.values.shape[2:]
    count, padded = tables.counts[site], look_up.shape[2]
    term = np.zeros((2, 2, padded), np.float32)  # by the source's spin, then the token's
    used = -(-count // _GROUP)
    for group in range(used):
        sums, code = look_up[group].reshape(-1), codes[group]
        sums[: 2 * padded] = 0
        for b in range(len(own)):
            code[b] = own[b]
        for place in range(min(_GROUP, count - group * _GROUP)):
            slot = group * _GROUP + place
            source, bit = tables.sources[site, slot], np.uint8(2 << place)
            theirs = up[source]
            for b in range(len(own)):
                code[b] += np.uint8(theirs[b] * bit)
            for t in range(2):
                for s in range(2):
                    for head in range(heads):
                        weight = tables.weights[site, s, head, slot, t]
                        for d in range(channels):
                            term[t, s, head * channels + d] = (
                                weight * tables.values[source, t, head, d]
                            )
            if_down, if_up = term[0].reshape(-1), term[1].reshape(-1)
            for pair in range(1 << place):
                low = sums[2 * padded * pair :]
                high = sums[2 * padded * (pair + (1 << place)) :]
                for c in range(2 * padded):
                    high[c] = low[c] + if_up[c]
                for c in range(2 * padded):
                    low[c] += if_down[c]
    return used


@_kernel
def _look_up(look_up: np.ndarray, codes: np.ndarray, used: int, sums: np.ndarray) -> None:
    sums.fill(0)
    look_up[used : used + UNROLL].fill(0)
    for g in range(0, used, UNROLL):
        t0, t1, t2, t3 = look_up[g], look_up[g + 1], look_up[g + 2], look_up[g + 3]
        for b in range(len(sums)):
            k0, k1, k2, k3 = codes[g, b], codes[g + 1, b], codes[g + 2, b], codes[g + 3, b]
            for c in range(sums.shape[1]):
                sums[b, c] += t0[k0, c] + t1[k1, c] + t2[k2, c] + t3[k3, c]


@_kernel
def _add_product(weights: np.ndarray, inputs: np.ndarray, out: np.ndarray) -> None:
    for k in range(0, len(weights), UNROLL):
        w0, w1, w2, w3 = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        x0, x1, x2, x3 = inputs[k], inputs[k + 1], inputs[k + 2], inputs[k + 3]
        for b in range(len(out)):
            out[b] += w0 * x0[b] + w1 * x1[b] + w2 * x2[b] + w3 * x3[b]


@_kernel
def _normalize(tokens: np.ndarray, epsilon: float, line: np.ndarray) -> None:
    width, lanes = tokens.shape
    share = float32(1 / width)
    line.fill(0)
    for c in range(width):
        for b in range(lanes):
            line[b] += share * tokens[c, b]
    scale = np.full(lanes, float32(epsilon))
    for c in range(width):
        for b in range(lanes):
            tokens[c, b] -= line[b]
            scale[b] += share * tokens[c, b] * tokens[c, b]
    for b in range(lanes):
        scale[b] = float32(1) / np.sqrt(scale[b])
    for c in range(width):
        for b in range(lanes):
            tokens[c, b] *= scale[b]


@_kernel
def _gelu(line: np.ndarray) -> None:
    """x Φ(x) = max(x, 0) - |x| erfc(|x| / √2) / 2, in operations that vectorise."""
    for b in range(len(line)):
        size = abs(line[b])
        x = min(size, float32(8))
        root = float32(1) + x * (_A1 + x * (_A2 + x * (_A3 + x * (_A4 + x * (_A5 + x * _A6)))))
        fourth = (root * root) * (root * root)
        eighth = fourth * fourth
        line[b] = float32(0.5) * (line[b] + size - x / (eighth * eighth))
