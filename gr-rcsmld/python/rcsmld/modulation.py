"""The QAM constellations of 36.211 7.1, with unit mean energy."""

from functools import cache

import numpy as np

BITS_PER_SYMBOL = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
MODULATION_NAMES = {bits: name for name, bits in BITS_PER_SYMBOL.items()}


@cache
def constellation(bits_per_symbol: int) -> np.ndarray:
    """complex64 [2**bits_per_symbol], indexed by the symbol's bits with the first bit most significant."""
    labels = np.arange(1 << bits_per_symbol)[:, None] >> np.arange(bits_per_symbol - 1, -1, -1)
    signs = 1 - 2 * (labels & 1)
    # Even bits pick the real level and odd bits the imaginary one; the last pair makes the finest step.
    levels = signs[:, -2:]
    for depth in range(1, bits_per_symbol // 2):
        first = bits_per_symbol - 2 - 2 * depth
        levels = signs[:, first : first + 2] * ((1 << depth) - levels)
    points = levels[:, 0] + 1j * levels[:, 1]
    points = (points / np.sqrt(np.mean(np.abs(points) ** 2))).astype(np.complex64)
    points.flags.writeable = False
    return points


@cache
def _symbols_by_byte(bits_per_symbol: int) -> np.ndarray:
    """[256, symbols in a byte]: mapping whole bytes is several times quicker."""
    shifts = np.arange(8 - bits_per_symbol, -1, -bits_per_symbol)
    return constellation(bits_per_symbol)[(np.arange(256)[:, None] >> shifts) % (1 << bits_per_symbol)]


def modulate(bits: np.ndarray, bits_per_symbol: int) -> np.ndarray:
    """Map bits [..., n * bits_per_symbol] of 0 and 1 to complex64 symbols [..., n]."""
    bits = np.asarray(bits, np.uint8)
    if 8 % bits_per_symbol == 0 and bits.shape[-1] % 8 == 0:
        return _symbols_by_byte(bits_per_symbol).take(np.packbits(bits, axis=-1), axis=0).reshape(*bits.shape[:-1], -1)
    groups = bits.reshape(*bits.shape[:-1], -1, bits_per_symbol)
    labels = groups[..., 0].copy()
    for position in range(1, bits_per_symbol):
        labels += labels + groups[..., position]
    return constellation(bits_per_symbol).take(labels)
