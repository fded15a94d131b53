import numpy as np
import pytest
import rcsmld._transmitter as native

from rcsmld.lte import reference
from rcsmld.lte.ofdm import roots_of_unity
from rcsmld.modulation import constellation
from support.impairments import noise

pytestmark = [pytest.mark.kernel, pytest.mark.usefixtures("simd_target")]


def mapping(ports, period, codewords, res):
    rng, layers = np.random.default_rng(res), sum(count for _, count in codewords)
    return {
        "codewords": [
            (rng.integers(0, 2, (2, res * count * bits), np.uint8), constellation(bits), count)
            for bits, count in codewords
        ],
        "precoders": noise((period, ports, layers)),
        "places": rng.permutation(500)[: ports * res].reshape(ports, res),
        "gains": rng.random(res, np.float32),
        "rows": np.array([2, 0]),
        "grids": noise((3, 500), seed=1),
    }


@pytest.mark.parametrize("res", [0, 1, 77])
@pytest.mark.parametrize(
    ("ports", "period", "codewords"),
    [(1, 1, [(2, 1)]), (2, 2, [(8, 1), (4, 1)]), (4, 12, [(6, 1), (2, 2)]), (4, 16, [(4, 2), (6, 2)])],
)
def test_map_layers(ports, period, codewords, res):
    ours, twin = mapping(ports, period, codewords, res), mapping(ports, period, codewords, res)
    native.map_layers(*ours.values())
    reference.map_layers(*twin.values())
    np.testing.assert_allclose(ours["grids"], twin["grids"], atol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rows": np.array([3, 0])}, "outside the grids"),
        ({"places": np.full((2, 5), -1)}, "outside the grids"),
        ({"precoders": noise((1, 2, 2))}, "fill the layers"),
        ({"codewords": [(np.zeros((2, 19), np.uint8), constellation(4), 1)]}, "does not fit"),
        ({"grids": np.zeros((3, 500), complex)}, "wrong type"),
    ],
)
def test_map_layers_refuses_what_does_not_fit(change, message):
    with pytest.raises(ValueError, match=message):
        native.map_layers(*(mapping(2, 1, [(4, 1)], 5) | change).values())


@pytest.mark.parametrize(("size", "subcarriers"), [(16, 2), (128, 72), (1536, 900)])
def test_modulate(size, subcarriers):
    arguments = noise((2, 3, 3, subcarriers)), roots_of_unity(size), np.array([15, 0, 9])
    np.testing.assert_allclose(native.modulate(*arguments), reference.modulate(*arguments), atol=1e-5)


@pytest.mark.parametrize(
    ("size", "subcarriers", "cp"), [(112, 2, 0), (16, 16, 0), (16, 3, 0), (16, 2, 16), (16, 2, -1)]
)
def test_modulate_refuses_what_does_not_fit(size, subcarriers, cp):
    with pytest.raises(ValueError, match="size"):
        native.modulate(noise((1, 1, 1, subcarriers)), roots_of_unity(size), [cp])
