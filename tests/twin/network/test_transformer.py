import numpy as np
import pytest
import torch
from torch import nn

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
    first, second = encoder.encode(z, 0.2, None)[1][:, :-1]
    assert ((first - second).abs().amax(1) > 1e-6).tolist() == [True, True, False, False, False]
