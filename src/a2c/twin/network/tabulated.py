"""A block whose input tokens each take one of two values, as a first block's do at one τ.

Its attention weights then come from a small table, and no configuration needs an exponential.
The batch is the last axis throughout, so that even narrow layers use vector instructions.
"""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from a2c.twin.network.block import Block
from a2c.twin.network.tabulated_kernel import UNROLL, Tables, forward

_CACHED_TOKENS = 2**15  # a slice of this many keeps a narrow block's arrays in a CPU's cache
_COMPILED_SITES = 12  # on a smaller problem, compiling would take longer than it saves
_LOWEST_LOGIT = -60.0  # below its row's largest; keeps every softmax denominator above zero


class TabulatedBlock:
    """`block` on `tokens` [n + 1, 2, width]: each site's for spin down and up, then the global one.

    `sources` [n, longest] lists the tokens that `mask` lets each site attend to, then any others as
    padding. `extra` [width, f] adds features after the attention.
    """

    def __init__(
        self, block: Block, tokens: Tensor, sources: Tensor, mask: Tensor, extra: Tensor
    ) -> None:
        self.sources, self.allowed = sources, mask[:-1].gather(1, sources)
        query, key, value = block.query_key_value(tokens)
        query = query[:-1] * query.shape[-1] ** -0.5
        logits = torch.einsum("ishd,ijthd->ishjt", query, self._of_sources(key)).contiguous()
        masked = ~self.allowed[:, None, None, :, None]
        top = logits.detach().masked_fill(masked, -torch.inf).amax((3, 4), keepdim=True)
        # [site, its spin, head, source, its spin]
        self.weights = (logits - top).clamp(_LOWEST_LOGIT, 0.0).exp().masked_fill(masked, 0.0)
        self.values = functional.pad(value, (0, 1), value=1.0)  # the 1 gives the denominator
        self.residual = tokens[:-1] + block.merge.bias
        self.merge = torch.cat([block.merge.weight, extra], dim=1)
        # The layer norm's own gain and shift are folded into the layer after it.
        self.expand = block.expand.weight * block.feed_norm.weight
        self.expand_bias, self.epsilon = block.expand(block.feed_norm.bias), block.feed_norm.eps
        self.compiled = tokens.is_cpu and tokens.dtype == torch.float32
        self.compiled &= len(sources) >= _COMPILED_SITES and not torch.is_grad_enabled()

    def activations(self, spins: Tensor, features: Tensor | None) -> Tensor:
        """[n, hidden, batch]."""
        up, features = self._inputs(spins, features)
        shape = len(self.sources), len(self.expand)
        if self.compiled:
            return self._kernel(torch.zeros(0, *shape), up, features).unflatten(0, shape)
        return torch.cat(list(self._slices(up, features)), dim=2)

    def read(self, weights: Tensor, spins: Tensor, features: Tensor | None) -> Tensor:
        """The activations' sums [k, batch] under `weights` [k, n, hidden]."""
        up, features = self._inputs(spins, features)
        if weights.shape[1:] != (len(self.sources), len(self.expand)):
            raise ValueError(f"Weights of shape {tuple(weights.shape)} do not fit the activations")
        if self.compiled:
            return self._kernel(weights, up, features)
        sums = [weights.flatten(1) @ part.flatten(0, 1) for part in self._slices(up, features)]
        return torch.cat(sums, dim=1)

    def _of_sources(self, tokens: Tensor) -> Tensor:
        """tokens[sources]. Plain indexing adds its gradient up in an order that threads decide."""
        return tokens.index_select(0, self.sources.flatten()).unflatten(0, self.sources.shape)

    def _inputs(self, spins: Tensor, features: Tensor | None) -> tuple[Tensor, Tensor]:
        """Which tokens are up [n + 1, batch], and the features. The kernel checks no bounds."""
        features = self.merge.new_zeros(*spins.shape, 0) if features is None else features
        shape = len(spins), len(self.sources), self.merge.shape[1] - len(self.merge)
        if spins.shape != shape[:2] or features.shape != shape:
            raise ValueError(f"Spins need the shape {shape[:2]}, and features {shape}")
        return functional.pad(spins.T > 0, (0, 0, 0, 1)).contiguous(), features

    def _slices(self, up: Tensor, features: Tensor) -> Iterator[Tensor]:
        """Activations for one slice of the batch after another, differentiable on any device."""
        n = len(self.sources)
        values = self._of_sources(self.values).flatten(1, 2).permute(0, 2, 3, 1).contiguous()
        table = self.weights.flatten(3)[:, :, :, None] * values[:, None]
        merge = torch.cat([self.merge.expand(n, -1, -1), self.residual.mT], dim=2)
        step = max(_CACHED_TOKENS // n, 32) if up.is_cpu else max(up.shape[1], 1)
        for part, columns in zip(up.split(step, dim=1), features.split(step), strict=True):
            states = torch.stack([~part, part], dim=1).to(table.dtype)  # [n + 1, 2, batch]
            own, seen = states[:-1], states[self.sources].flatten(1, 2)
            if_down, if_up = table.flatten(1, 3).bmm(seen).unflatten(1, table.shape[1:4]).unbind(1)
            sums = (if_down * own[:, :1, None]).addcmul(if_up, own[:, 1:, None])
            numerators, denominators = sums.split([sums.shape[2] - 1, 1], dim=2)
            attended = (numerators / denominators).flatten(1, 2)
            tokens = merge.bmm(torch.cat([attended, columns.permute(1, 2, 0), own], dim=1))
            centred = tokens - tokens.mean(1, keepdim=True)
            normed = centred * ((centred * centred).mean(1, keepdim=True) + self.epsilon).rsqrt()
            hidden = self.expand_bias[:, None].baddbmm(self.expand.expand(n, -1, -1), normed)
            yield functional.gelu(hidden)

    def _kernel(self, weights: Tensor, up: Tensor, features: Tensor) -> Tensor:
        padded = (functional.pad(m, (0, -m.shape[1] % UNROLL)) for m in (self.merge, self.expand))
        parts = self.sources, self.allowed.sum(1), self.weights, self.values, self.residual
        tables = Tables(*map(_plain, (*parts, *padded, self.expand_bias, weights.float())))
        inputs = _plain(up.view(torch.uint8)), _plain(features.float())
        return torch.from_numpy(forward(tables, *inputs, self.epsilon))


def _plain(tensor: Tensor) -> np.ndarray:
    return tensor.detach().contiguous().numpy()
