"""The tables with which rcsmld._frontend.demodulate turns a window of samples into subcarriers."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

import rcsmld._frontend as _frontend
from rcsmld.lte.ofdm import roots_of_unity, subcarrier_frequencies


@dataclass(frozen=True)
class Transform:
    """An FFT or a chirp-z transform. The arrays are complex64."""

    symbol_samples: float
    taper: np.ndarray  # [window]
    roots: np.ndarray  # [FFT size]: of unity
    filter: np.ndarray | None  # [FFT size]: if given, the bins are multiplied by it and transformed back
    response: np.ndarray  # [subcarriers]

    @property
    def is_whole(self) -> bool:
        return len(self.taper) == self.symbol_samples


def whole_transform(symbol_samples: int, n_subcarriers: int) -> Transform:
    """A DFT, for symbols that last a whole number of samples."""
    window = np.ones(symbol_samples, np.complex64)
    if not _frontend.is_fft_size(symbol_samples):
        return _chirp_transform(symbol_samples, n_subcarriers, window)
    response = np.full(n_subcarriers, symbol_samples**-0.5, np.complex64)
    return Transform(symbol_samples, window, roots_of_unity(symbol_samples), None, response)


def sloped_transform(symbol_samples: float, n_subcarriers: int) -> Transform:
    """A transform for symbols of any length.

    The window's two edges are complementary slopes one symbol apart. That keeps the subcarriers orthogonal although
    the edges fall between samples.
    """
    # The less room between the carrier and its alias, the gentler the edges must be; but they use up the prefix.
    edge = max(2.5, min(1.5 * symbol_samples / (symbol_samples - n_subcarriers), symbol_samples / 40))
    length = math.ceil(symbol_samples + edge)
    inside = symbol_samples / 2 - np.abs(np.arange(length) - (length - 1) / 2)
    window = 0.5 + 0.5 * np.sin(np.pi * np.clip(inside / edge, -0.5, 0.5))
    return _chirp_transform(symbol_samples, n_subcarriers, window)


def fft_size_from(least: int) -> int:
    """The next size that the native FFT takes."""
    return 16 * scipy.fft.next_fast_len(math.ceil(least / 16), real=True)


def _chirp_transform(symbol_samples: float, n_subcarriers: int, window: np.ndarray) -> Transform:
    def chirp(steps: np.ndarray) -> np.ndarray:
        return np.exp(1j * np.pi * steps.astype(float) ** 2 / symbol_samples)

    length = len(window)
    size = fft_size_from(length + n_subcarriers)
    lags = np.arange(1 - length - n_subcarriers // 2, n_subcarriers // 2 + 1)
    kernel = np.zeros(size, complex)
    kernel[lags] = chirp(lags)
    return Transform(
        symbol_samples,
        taper=(window / chirp(np.arange(length))).astype(np.complex64),
        roots=roots_of_unity(size),
        filter=scipy.fft.fft(kernel, norm="forward").astype(np.complex64),
        response=(symbol_samples**-0.5 / chirp(subcarrier_frequencies(n_subcarriers))).astype(np.complex64),
    )
