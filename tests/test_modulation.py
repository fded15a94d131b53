import numpy as np
import pytest

from rcsmld.modulation import constellation, modulate


@pytest.mark.parametrize(
    ("bits", "point", "energy"),
    [("01", 1 - 1j, 2), ("1001", -1 + 3j, 10), ("000101", 3 + 7j, 42), ("00000011", 7 + 7j, 170)],
)
def test_points_are_those_of_36_211(bits, point, energy):
    assert modulate(np.array(list(map(int, bits))), len(bits)) == pytest.approx([point / energy**0.5])


@pytest.mark.parametrize("bits_per_symbol", [2, 4, 6, 8])
@pytest.mark.parametrize("count", [7, 64])
def test_whole_bytes_and_odd_lengths_map_alike(bits_per_symbol, count):
    labels = np.random.default_rng(0).integers(0, 1 << bits_per_symbol, (3, count))
    bits = labels[..., None] >> np.arange(bits_per_symbol)[::-1] & 1
    np.testing.assert_array_equal(
        modulate(bits.reshape(3, -1), bits_per_symbol), constellation(bits_per_symbol)[labels]
    )
