"""OFDM modulation and demodulation at the cell's nominal rate (36.211 6.12).

Both are unitary: an RE of amplitude 1 comes back as 1, and white noise keeps its variance.
"""

from functools import cache, lru_cache

import numpy as np
import scipy.fft

import rcsmld._transmitter as _transmitter
from rcsmld.lte.cell import Cell


def cp_lengths(cell: Cell) -> np.ndarray:
    """Samples in each symbol's cyclic prefix."""
    slot = [32] * 6 if cell.extended_cp else [10] + [9] * 6
    return np.array(2 * slot) * (cell.fft_size // 128)


def symbol_starts(cell: Cell) -> np.ndarray:
    """The first sample after each cyclic prefix, counted from the start of the subframe."""
    return np.cumsum(cp_lengths(cell) + cell.fft_size) - cell.fft_size


@cache
def subcarrier_frequencies(n_subcarriers: int) -> np.ndarray:
    """The frequency of each subcarrier of a grid, in units of 15 kHz from the carrier."""
    frequencies = np.delete(np.arange(n_subcarriers + 1) - n_subcarriers // 2, n_subcarriers // 2)
    frequencies.flags.writeable = False
    return frequencies


def roots_of_unity(size: int) -> np.ndarray:
    """complex64 [size], for the native FFT."""
    # Rounding makes those on the axes exact.
    return np.exp(-2j * np.pi * np.arange(size) / size).round(12).astype(np.complex64)


def modulate(cell: Cell, grids: np.ndarray) -> np.ndarray:
    """Grids [subframes, symbols, antennas, subcarriers] to samples complex64 [antennas, n]."""
    return _transmitter.modulate(grids, *_modulation_tables(cell))


@lru_cache(maxsize=16)
def _modulation_tables(cell: Cell) -> tuple[np.ndarray, np.ndarray]:
    return roots_of_unity(cell.fft_size), cp_lengths(cell)


def demodulate(cell: Cell, samples: np.ndarray) -> np.ndarray:
    """Samples [antennas, n] that begin on a subframe to complex64 grids [subframes, symbols, antennas, subcarriers].

    A last, partial subframe is left out. Each FFT window opens where the cyclic prefix ends.
    """
    size, half = cell.fft_size, cell.n_subcarriers // 2
    n_antennas, n_subframes = len(samples), samples.shape[1] // cell.subframe_samples
    whole = samples[:, : n_subframes * cell.subframe_samples]
    subframes = whole.reshape(n_antennas, n_subframes, cell.subframe_samples).transpose(1, 0, 2)
    windows = np.empty((n_subframes, cell.n_symbols, n_antennas, size), np.complex64)
    for symbol, start in enumerate(symbol_starts(cell).tolist()):
        windows[:, symbol] = subframes[..., start : start + size]
    bins = scipy.fft.fft(windows, norm="ortho", overwrite_x=True)
    return np.concatenate([bins[..., -half:], bins[..., 1 : half + 1]], axis=-1)
