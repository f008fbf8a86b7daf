"""The paper's transformer: spin and site embeddings, FiLM in τ, and attention along the graph."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

_CACHED_TOKENS = 2**14  # a slice this large keeps one narrow block's arrays in a CPU's cache
_LOWEST_LOGIT = -60.0  # below the row's largest; keeps a softmax denominator above zero


class Block(nn.Module):
    """Norm-first attention and feed-forward sublayers."""

    def __init__(self, width: int, heads: int, hidden: int) -> None:
        super().__init__()
        self.heads = heads
        self.attention_norm, self.feed_norm = nn.LayerNorm(width), nn.LayerNorm(width)
        self.project, self.merge = nn.Linear(width, 3 * width), nn.Linear(width, width)
        self.expand, self.contract = nn.Linear(width, hidden), nn.Linear(hidden, width)

    def query_key_value(self, tokens: Tensor) -> tuple[Tensor, ...]:
        """Three of [..., heads, head width]."""
        return (
            self.project(self.attention_norm(tokens)).unflatten(-1, (3, self.heads, -1)).unbind(-3)
        )

    def attend(self, tokens: Tensor, mask: Tensor) -> Tensor:
        query, key, value = (part.transpose(1, 2) for part in self.query_key_value(tokens))
        attended = functional.scaled_dot_product_attention(query, key, value, mask)
        return tokens + self.merge(attended.transpose(1, 2).flatten(2))

    def feed(self, tokens: Tensor) -> Tensor:
        return tokens + self.contract(functional.gelu(self.expand(self.feed_norm(tokens))))


class Transformer(nn.Module):
    """Two raw outputs for a configuration: a log amplitude and a phase.

    A site attends to itself, to its neighbours in `pairs` and to the global token, which attends to
    all. The heads read the global token and the mean of the sites. `features` further numbers for
    each site join its token after the first attention. With `zero_output` the heads start at zero.
    """

    mask: Tensor
    neighbours: Tensor

    def __init__(
        self,
        n: int,
        pairs: np.ndarray,
        width: int = 128,
        blocks: int = 6,
        heads: int = 4,
        hidden: int = 512,
        features: int = 0,
        zero_output: bool = False,
    ) -> None:
        super().__init__()
        self.spin = nn.Parameter(torch.randn(2, width))
        self.site = nn.Parameter(torch.randn(n, width))
        self.global_token = nn.Parameter(torch.randn(width))
        self.film = nn.Sequential(nn.Linear(1, width), nn.GELU(), nn.Linear(width, 2 * width))
        self.extra = nn.Linear(features, width, bias=False) if features else None
        self.blocks = nn.ModuleList(Block(width, heads, hidden) for _ in range(blocks))
        self.readout = nn.Linear(2 * width, 2)  # one row for each head
        if zero_output:
            nn.init.zeros_(self.readout.weight)
            nn.init.zeros_(self.readout.bias)

        mask = torch.eye(n + 1, dtype=torch.bool)  # the global token is the last
        first, second = torch.tensor(pairs, dtype=torch.long).T
        mask[first, second] = mask[second, first] = mask[n] = mask[:, n] = True
        self.register_buffer("mask", mask, persistent=False)
        # What each site attends to, padded to one length with tokens that the mask shuts out.
        order = mask[:n].byte().argsort(dim=1, descending=True, stable=True)
        longest = int(mask[:n].sum(1).max())
        self.register_buffer("neighbours", order[:, :longest].clone(), persistent=False)

    def forward(self, spins: Tensor, tau: Tensor | float, features: Tensor | None = None) -> Tensor:
        """[batch, 2] from spins [batch, n] of ±1, τ (one or [batch]) and features [batch, n, f]."""
        tau = torch.as_tensor(tau, dtype=self.site.dtype, device=self.site.device)
        if len(self.blocks) == 1 and tau.ndim == 0:
            return self._one_block(spins, tau, features)
        gain, shift = self.film(tau.reshape(-1, 1, 1)).chunk(2, dim=-1)
        embedded = torch.where(spins[..., None] > 0, self.spin[1], self.spin[0]) + self.site
        global_token = self.global_token.expand(len(spins), 1, -1)
        tokens = torch.cat([(1 + gain) * embedded + shift, global_token], dim=1)
        for index, block in enumerate(self._blocks()):
            tokens = block.attend(tokens, self.mask)
            if index == 0 and self.extra is not None:
                tokens = tokens + functional.pad(self.extra(features), (0, 0, 0, 1))
            tokens = block.feed(tokens)
        return self.readout(torch.cat([tokens[:, -1], tokens[:, :-1].mean(1)], dim=1))

    def _blocks(self) -> list[Block]:
        return [block for block in self.blocks if isinstance(block, Block)]

    def _one_block(self, spins: Tensor, tau: Tensor, features: Tensor | None) -> Tensor:
        """The same function, several times faster.

        At one τ a token has only two values, so attention weights come from a small table and the
        softmax sums are products with the spins' indicators. The batch is the last axis, which
        lets narrow layers use the whole vector unit.
        """
        (block,) = self._blocks()
        n = len(self.site)
        gain, shift = self.film(tau.reshape(1)).chunk(2)
        sites = (1 + gain) * (self.site[:, None] + self.spin) + shift
        tokens = torch.cat([sites, self.global_token.expand(1, 2, -1)])  # [n + 1, 2, width]
        query, key, value = block.query_key_value(tokens)
        open_to = self.mask[:n].gather(1, self.neighbours)
        site_table = _attention_table(
            query[:n], key[self.neighbours], value[self.neighbours], open_to
        )
        global_table = _attention_table(query[n:], key[None], value[None], self.mask[n:])
        read_sites = _pooled_feed(block, self.readout.weight.chunk(2, dim=1)[1])
        read_global = _pooled_feed(block, self.readout.weight.chunk(2, dim=1)[0])

        step = max(_CACHED_TOKENS // n, 32) if spins.is_cpu else max(len(spins), 1)
        outputs = []
        for start in range(0, max(len(spins), 1), step):
            up = functional.pad(spins[start : start + step].T > 0, (0, 0, 0, 1)).to(tokens.dtype)
            states = torch.stack([1 - up, up], dim=1)  # [n + 1, 2, batch]
            seen = states.index_select(0, self.neighbours.flatten()).unflatten(0, (n, -1))
            local = _attended(block, tokens[:n], states[:n], site_table, seen)
            if self.extra is not None and features is not None:
                columns = features[start : start + step].permute(1, 2, 0).contiguous()
                local = local.baddbmm(self.extra.weight.expand(n, -1, -1), columns)
            whole = _attended(block, tokens[n:], states[n:], global_table, states[None])
            outputs.append(read_sites(local) + read_global(whole))
        return torch.cat(outputs, dim=1).T + self.readout.bias


def _attention_table(query: Tensor, key: Tensor, value: Tensor, open_to: Tensor) -> Tensor:
    """Softmax numerators and denominators for each spin of a token and of each of its sources.

    From query [tokens, 2, heads, d], and key and value [tokens, sources, 2, heads, d], this is
    [tokens, 2, heads, d + 1, 2 sources].
    """
    logits = torch.einsum("ishd,ijthd->ishjt", query * query.shape[-1] ** -0.5, key)
    shut = ~open_to[:, None, None, :, None]
    top = logits.detach().masked_fill(shut, -torch.inf).amax((3, 4), keepdim=True)
    weights = (logits - top).clamp(_LOWEST_LOGIT, 0.0).exp().masked_fill(shut, 0.0).flatten(3)
    values = functional.pad(value, (0, 1), value=1.0).flatten(1, 2).permute(0, 2, 3, 1)
    return (weights[:, :, :, None] * values.contiguous()[:, None]).contiguous()


def _attended(block: Block, tokens: Tensor, states: Tensor, table: Tensor, seen: Tensor) -> Tensor:
    """Tokens [tokens, width, batch] after attention, given their own and their sources' states."""
    sums = table.flatten(1, 3).bmm(seen.flatten(1, 2)).unflatten(1, table.shape[1:4])
    own = states[:, :, None, None]
    sums = (sums[:, 0] * own[:, 0]).addcmul(sums[:, 1], own[:, 1])
    heads = (sums[:, :, :-1] / sums[:, :, -1:]).flatten(1, 2)
    residual = (tokens + block.merge.bias).transpose(1, 2).bmm(states)
    return residual.baddbmm(block.merge.weight.expand(len(tokens), -1, -1), heads)


def _pooled_feed(block: Block, head: Tensor) -> Callable[[Tensor], Tensor]:
    """The head's reading [2, batch] of the mean token after the feed-forward sublayer.

    All that follows the activation is linear, so it is applied after the mean.
    """
    norm = block.feed_norm
    weight = block.expand.weight * norm.weight
    weight = torch.cat([weight, block.expand(norm.bias)[:, None]], dim=1)
    from_hidden, bias = head @ block.contract.weight, (head @ block.contract.bias)[:, None]

    def read(tokens: Tensor) -> Tensor:
        centred = tokens - tokens.mean(1, keepdim=True)
        normed = centred * (centred.square().mean(1, keepdim=True) + norm.eps).rsqrt()
        normed = functional.pad(normed, (0, 0, 0, 1), value=1.0)
        hidden = functional.gelu(weight.expand(len(tokens), -1, -1).bmm(normed))
        return head @ tokens.mean(0) + from_hidden @ hidden.mean(0) + bias

    return read
