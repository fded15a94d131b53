"""The cyclic redundancy checks of 36.212 5.1.1."""

from functools import cache
from typing import Literal

import numpy as np

CrcKind = Literal["16", "24A", "24B"]

POLYNOMIALS = {"16": 0x1_1021, "24A": 0x186_4CFB, "24B": 0x180_0063}


@cache
def _remainders(kind: CrcKind, count: int) -> np.ndarray:
    """The CRC of a lone 1 with count - 1, ..., 1, 0 bits after it."""
    polynomial = POLYNOMIALS[kind]
    top = 1 << polynomial.bit_length() - 1
    remainders = [polynomial ^ top]
    for _ in range(count - 1):
        shifted = remainders[-1] << 1
        remainders.append(shifted ^ polynomial if shifted & top else shifted)
    return np.array(remainders[::-1], np.uint32)


def crc_bits(bits: np.ndarray, kind: CrcKind) -> np.ndarray:
    """The parity bits, uint8 [..., 16 or 24], to append to bits [..., n]."""
    bits = np.asarray(bits, np.uint8)
    n = bits.shape[-1]
    remainders = _remainders(kind, 1 << n.bit_length())
    parity = np.bitwise_xor.reduce(bits * remainders[remainders.size - n :], axis=-1, keepdims=True)
    width = POLYNOMIALS[kind].bit_length() - 1
    return np.unpackbits(parity.astype(">u4", order="C").view(np.uint8), axis=-1)[..., -width:]


def attach_crc(bits: np.ndarray, kind: CrcKind) -> np.ndarray:
    """Bits [..., n] followed by their parity bits."""
    return np.concatenate([bits, crc_bits(bits, kind)], axis=-1)
