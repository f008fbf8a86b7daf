"""The paper's transformer as a function of one flat vector of weights."""

import torch
from torch import Tensor, nn
from torch.func import functional_call, jacrev, vmap
from torch.nn.attention import SDPBackend, sdpa_kernel

from a2c.twin.network.transformer import Transformer

SLICE_TOKENS = 2**12  # evaluated at a time, so that activations stay in a core's cache


class Wave(nn.Module):
    """log ψ = α + iξ. The phase is not bounded, since it grows with the number of variables."""

    def __init__(self, network: Transformer) -> None:
        super().__init__()
        self.network = network.requires_grad_(False)
        self.shapes = {name: part.shape for name, part in network.named_parameters()}
        self.slice = max(SLICE_TOKENS // len(network.mask), 1)

    def initial_weights(self) -> Tensor:
        """Those of the uniform superposition."""
        return nn.utils.parameters_to_vector(self.network.parameters())

    def forward(self, weights: Tensor, spins: Tensor, tau: float) -> Tensor:
        """Complex log ψ [batch]."""
        parts = self._named(weights)
        outputs = [self._outputs(parts, z, tau) for z in spins.split(self.slice)]
        return torch.view_as_complex(torch.cat(outputs))

    def jacobian(self, weights: Tensor, spins: Tensor, tau: float) -> Tensor:
        """The derivatives of α and ξ by the weights, [batch, 2, weights]."""
        one = jacrev(lambda parts, z: self._outputs(parts, z[None], tau)[0])
        many, parts = vmap(one, in_dims=(None, 0)), self._named(weights)
        result = weights.new_empty(len(spins), 2, len(weights))
        with sdpa_kernel(SDPBackend.MATH):  # the fused kernels have no rule for vmap
            for z, rows in zip(spins.split(self.slice), result.split(self.slice), strict=True):
                torch.cat([part.flatten(2) for part in many(parts, z).values()], 2, out=rows)
        return result

    def _outputs(self, parts: dict[str, Tensor], spins: Tensor, tau: float) -> Tensor:
        return functional_call(self.network, parts, (spins, tau))

    def _named(self, weights: Tensor) -> dict[str, Tensor]:
        pieces = weights.split([shape.numel() for shape in self.shapes.values()])
        return {
            name: piece.view(shape)
            for (name, shape), piece in zip(self.shapes.items(), pieces, strict=True)
        }
