"""The CRCs against their catalogued check values."""

import numpy as np
import pytest

from rcsmld.lte.coding.crc import attach_crc, crc_bits


@pytest.mark.parametrize(("kind", "check"), [("16", "31c3"), ("24A", "cde703"), ("24B", "23ef52")])
def test_check_value(kind, check):
    bits = np.unpackbits(np.frombuffer(b"123456789", np.uint8))
    assert np.packbits(crc_bits(bits, kind)).tobytes().hex() == check


@pytest.mark.parametrize("kind", ["16", "24A", "24B"])
@pytest.mark.parametrize("n", [1, 27, 64])
def test_a_batch_leaves_no_remainder_unless_a_bit_is_wrong(kind, n):
    words = attach_crc(np.random.default_rng(n).integers(0, 2, (2, 3, n), np.uint8), kind)
    words[1, 2, 0] ^= 1
    assert crc_bits(words, kind).any(axis=-1).tolist() == [[False] * 3, [False, False, True]]
