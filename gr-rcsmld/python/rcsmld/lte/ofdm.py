"""OFDM modulation and demodulation at the cell's nominal rate (36.211 6.12).

Both are unitary: an RE of amplitude 1 comes back as 1, and white noise keeps its variance.
"""

from functools import cache

import numpy as np
import scipy.fft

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


def modulate(cell: Cell, grids: np.ndarray) -> np.ndarray:
    """Grids [subframes, symbols, antennas, subcarriers] to samples complex64 [antennas, n]."""
    n_subframes, n_symbols, n_antennas, _ = grids.shape
    size, half = cell.fft_size, cell.n_subcarriers // 2
    by_antenna = grids.transpose(2, 0, 1, 3)
    bins = np.zeros((n_antennas, n_subframes, n_symbols, size), np.complex64)
    bins[..., -half:] = by_antenna[..., :half]
    bins[..., 1 : half + 1] = by_antenna[..., half:]
    symbols = scipy.fft.ifft(bins, norm="ortho", overwrite_x=True).reshape(
        n_antennas, 2 * n_subframes, n_symbols // 2, size
    )
    samples = np.empty((n_antennas, 2 * n_subframes, cell.subframe_samples // 2), np.complex64)
    first_cp, cp = cp_lengths(cell)[:2].tolist()
    # After the longer part of its first prefix, a slot is a row of equal symbols.
    even = samples[..., first_cp - cp :].reshape(*symbols.shape[:3], cp + size)
    even[..., cp:], even[..., :cp] = symbols, symbols[..., -cp:]
    samples[..., : first_cp - cp] = symbols[:, :, 0, -first_cp:-cp]
    return samples.reshape(n_antennas, -1)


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
