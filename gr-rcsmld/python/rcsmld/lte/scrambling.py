"""The pseudo-random sequence of 36.211 7.2, and the PDSCH's seed for it."""

from functools import lru_cache

import numpy as np

from rcsmld.lte.cell import Cell

_REGISTER = 31
_WARM_UP = 1600


def _m_sequence(seed: int, taps: tuple[int, ...], length: int) -> np.ndarray:
    """x(n + 31) = the sum of x(n + tap), modulo 2."""
    x = np.zeros(length, np.uint8)
    x[:_REGISTER] = seed >> np.arange(_REGISTER) & 1
    known, stride = _REGISTER, 1
    while known < length:
        # Squaring the polynomial doubles every lag, so each step can be twice as long as the last.
        if known >= 2 * _REGISTER * stride:
            stride *= 2
        count = min((_REGISTER - max(taps)) * stride, length - known)
        for tap in taps:
            start = known - (_REGISTER - tap) * stride
            x[known : known + count] ^= x[start : start + count]
        known += count
    return x


@lru_cache(maxsize=256)
def _gold_sequence(c_init: int, length: int) -> np.ndarray:
    total = _WARM_UP + length
    sequence = (_m_sequence(1, (0, 3), total) ^ _m_sequence(c_init, (0, 1, 2, 3), total))[_WARM_UP:]
    sequence.flags.writeable = False
    return sequence


def gold_sequence(c_init: int, length: int) -> np.ndarray:
    """c(0) to c(length - 1), as read-only uint8."""
    # Lengths are rounded up, so that allocations of many sizes share a few cache entries.
    return _gold_sequence(int(c_init), max(512, 1 << int(length - 1).bit_length()))[:length]


def pdsch_c_init(cell: Cell, tti: int, rnti: int, codeword: int) -> int:
    """36.211 6.3.1."""
    return (rnti << 14) + (codeword << 13) + (tti % 10 << 9) + cell.pci
