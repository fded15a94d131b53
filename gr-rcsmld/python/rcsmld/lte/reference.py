"""The kernels of rcsmld._transmitter, stated in NumPy."""

import numpy as np

from rcsmld.lte.ofdm import subcarrier_frequencies


def map_layers(
    codewords: list[tuple[np.ndarray, np.ndarray, int]],
    precoders: np.ndarray,
    places: np.ndarray,
    gains: np.ndarray,
    rows: np.ndarray,
    grids: np.ndarray,
) -> None:
    """36.211 6.3.2 to 6.3.5. A codeword is its scrambled bits [subframes, g], its constellation and its layers.

    RE i goes through precoders[i % period] [ports, layers] and gains[i] to places[:, i] of the flat grids' `rows`.
    """
    by_layer = []
    for bits, constellation, layers in codewords:
        width = len(constellation).bit_length() - 1
        labels = bits.reshape(len(rows), len(gains), layers, width) @ (1 << np.arange(width)[::-1])
        by_layer.append(constellation[labels])
    matrices = precoders[np.arange(len(gains)) % len(precoders)]
    grids[rows[:, None, None], places] = np.einsum("ipl,nil->npi", matrices, np.concatenate(by_layer, axis=2)) * gains


def modulate(grids: np.ndarray, roots: np.ndarray, cp_lengths: np.ndarray) -> np.ndarray:
    """36.211 6.12 with an FFT of len(roots): grids [subframes, symbols, antennas, subcarriers] to [antennas, n]."""
    size = len(roots)
    bins = np.zeros((*grids.shape[:3], size), complex)
    bins[..., subcarrier_frequencies(grids.shape[3])] = grids
    symbols = np.fft.ifft(bins, norm="ortho")
    parts = [symbols[:, symbol][..., np.arange(-cp, size)] for symbol, cp in enumerate(cp_lengths)]
    return np.concatenate(parts, axis=2).swapaxes(0, 1).reshape(grids.shape[2], -1)
