import numpy as np
import pytest
import torch
from torch import nn

from a2c.problem.generate import generate
from a2c.twin.network.transformer import Encoder, Transformer

PATH = np.array([[0, 1], [1, 2], [2, 3], [3, 4]])


def spins(batch, n):
    return 2.0 * torch.randint(2, (batch, n)) - 1


def shaken(network, size=0.3):
    """Away from the start, where heads and shifts are zero and gains are one."""
    for weights in network.parameters():
        weights.data += size * torch.randn_like(weights)
    return network


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def test_blocks_are_torchs_own_norm_first_layers():
    network, z = shaken(Transformer(5, PATH, 8, 2, 2, 12)), spins(6, 5)
    gain, shift = network.film(torch.tensor([0.4])).chunk(2)
    sites = (1 + gain) * (network.spin[(z > 0).long()] + network.site) + shift
    tokens = torch.cat([sites, network.global_token.expand(6, 1, 8)], dim=1)
    shut = torch.zeros(6, 6, dtype=torch.bool)
    shut[:5, :5] = (torch.arange(5)[:, None] - torch.arange(5)).abs() > 1
    blocks, contracts = [network.first, *network.later], [*network.contracts, network.contract]
    for block, contract in zip(blocks, contracts, strict=True):
        layer = nn.TransformerEncoderLayer(8, 2, 12, 0.0, "gelu", batch_first=True, norm_first=True)
        layer.norm1, layer.norm2 = block.attention_norm, block.feed_norm
        layer.linear1, layer.linear2 = block.expand, contract
        layer.self_attn.in_proj_weight = block.project.weight
        layer.self_attn.in_proj_bias = block.project.bias
        layer.self_attn.out_proj = block.merge
        tokens = layer(tokens, src_mask=shut)
    expected = network.readout(torch.cat([tokens[:, 5], tokens[:, :5].mean(1)], dim=1))
    torch.testing.assert_close(network(z, 0.4), expected)


def test_heads_start_at_zero():
    assert not Transformer(5, PATH, 8, 2, 2, 12)(spins(4, 5), 0.7).any()


def test_one_block_sees_one_hop():
    encoder, z = Encoder(5, PATH, 8, 1, 2, 12), torch.ones(2, 5)
    z[1, 0] = -1
    first, second = encoder.activations(z, 0.2)
    assert ((first - second).abs().amax(1) > 1e-6).tolist() == [True, True, False, False, False]


@pytest.mark.parametrize("gradients", [True, False])
@pytest.mark.parametrize(
    ("n", "density", "width", "heads", "features", "batch"),
    [(1, 0.0, 6, 3, 0, 3), (12, 0.3, 16, 2, 2, 600), (23, 1.0, 40, 4, 3, 9), (4, 0.5, 8, 1, 1, 0)],
)
def test_tables_give_the_same_function(n, density, width, heads, features, batch, gradients):
    encoder = shaken(Encoder(n, generate(n, 1, density).pairs, width, 1, heads, 10, features))
    z, extra = spins(batch, n), torch.randn(batch, n, features) if features else None
    weights = torch.randn(2, n, 10)
    expected = encoder.activations(z, torch.full((batch,), 0.3), extra)
    with torch.set_grad_enabled(gradients):
        found, read = encoder.activations(z, 0.3, extra), encoder.read(weights, z, 0.3, extra)
    torch.testing.assert_close(found, expected, atol=5e-5, rtol=1e-5)
    sums = torch.einsum("bnh,knh->bk", expected, weights)
    torch.testing.assert_close(read, sums, atol=3e-4, rtol=1e-5)


def test_tables_give_the_same_gradients():
    encoder = shaken(Encoder(5, PATH, 8, 1, 2, 6, features=1)).double()
    z, extra, weights = spins(7, 5), torch.randn(7, 5, 1).double(), torch.randn(1, 5, 6).double()
    found, expected = (
        torch.autograd.grad(encoder.read(weights, z, tau, extra).sum(), list(encoder.parameters()))
        for tau in (0.25, torch.full((7,), 0.25))
    )
    torch.testing.assert_close(found, expected)


def test_sharp_attention_stays_finite():
    encoder = shaken(Encoder(5, PATH, 8, 1, 2, 6), size=10.0)
    with torch.no_grad():
        assert encoder.activations(spins(32, 5), 0.5).isfinite().all()


def test_missing_features_are_refused():
    with pytest.raises(ValueError, match="features"), torch.no_grad():
        Encoder(5, PATH, 8, 1, 2, 6, features=2).activations(spins(3, 5), 0.5)


def test_gradients_are_the_same_every_time_on_several_threads():
    n, threads = 48, torch.get_num_threads()
    encoder = Encoder(n, np.column_stack(np.triu_indices(n, 1)), 16, 1, 2, 8)
    spins = torch.randn(4, n).sign()

    def gradient():
        return torch.autograd.grad(encoder.activations(spins, 0.5).sum(), encoder.site)[0]

    torch.set_num_threads(4)
    try:
        first, *others = (gradient() for _ in range(30))
    finally:
        torch.set_num_threads(threads)
    assert all(torch.equal(first, other) for other in others)
