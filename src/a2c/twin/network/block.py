"""One transformer block, up to its activations."""

from torch import Tensor, nn
from torch.nn import functional


class Block(nn.Module):
    """Norm-first attention, and the first half of the feed-forward sublayer.

    The second half is the caller's, since the last block's activations may be read directly.
    """

    def __init__(self, width: int, heads: int, hidden: int) -> None:
        super().__init__()
        self.heads = heads
        self.attention_norm, self.feed_norm = nn.LayerNorm(width), nn.LayerNorm(width)
        self.project, self.merge = nn.Linear(width, 3 * width), nn.Linear(width, width)
        self.expand = nn.Linear(width, hidden)

    def query_key_value(self, tokens: Tensor) -> tuple[Tensor, ...]:
        """Three of [..., heads, head width]."""
        projected = self.project(self.attention_norm(tokens))
        return projected.unflatten(-1, (3, self.heads, -1)).unbind(-3)

    def attend(self, tokens: Tensor, mask: Tensor) -> Tensor:
        query, key, value = (part.transpose(1, 2) for part in self.query_key_value(tokens))
        attended = functional.scaled_dot_product_attention(query, key, value, mask)
        return tokens + self.merge(attended.transpose(1, 2).flatten(2))

    def activate(self, tokens: Tensor) -> Tensor:
        return functional.gelu(self.expand(self.feed_norm(tokens)))
