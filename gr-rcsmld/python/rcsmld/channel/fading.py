"""Rayleigh fading with the Jakes Doppler spectrum."""

from functools import cache
from itertools import pairwise

import numpy as np
import scipy.fft
import scipy.special

import rcsmld._channel as _channel
from rcsmld.channel.correlation import Correlation, correlation_root

_POINTS_PER_CYCLE = 8
_BLOCK_POINTS = 512
_FILTER_POINTS = _BLOCK_POINTS - 3
_TAPER_CYCLES = 12
_KEPT_BLOCKS = 3


class Fading:
    """Unit-power Gaussian gains whose autocorrelation is J0(2 pi c), with time c counted in Doppler cycles.

    Counting in cycles lets the Doppler frequency change without a jump. The gains are filtered noise, not a sum of
    sinusoids, so that one run has the model's statistics; and each block of noise has its own seed, so that any moment
    can be had without those before it.
    """

    def __init__(self, n_tx: int, n_rx: int, n_paths: int, correlation: Correlation, seed: int) -> None:
        self._root = correlation_root(correlation, n_tx, n_rx)
        self._n_paths = n_paths
        self._seed = seed
        self._blocks: dict[int, np.ndarray] = {}

    def gains(self, cycles: np.ndarray) -> np.ndarray:
        """complex64 [times, rx, paths, tx] at ascending times, none of which lies before -1."""
        places = (cycles + 1) * _POINTS_PER_CYCLE
        blocks = range(int(places[0]) // _BLOCK_POINTS, int(places[-1]) // _BLOCK_POINTS + 1)
        cuts = np.searchsorted(places, np.array(blocks[1:]) * _BLOCK_POINTS) if len(blocks) > 1 else []
        parts = [
            _channel.cubic(self._block(block), places[start:end] - block * _BLOCK_POINTS)
            for block, (start, end) in zip(blocks, pairwise([0, *cuts, len(places)]), strict=True)
        ]
        joined = parts[0] if len(parts) == 1 else np.concatenate(parts)
        n_rx, n_tx, _ = self._root.shape
        return joined.view(np.complex64).reshape(len(cycles), n_rx, self._n_paths, n_tx)

    def _block(self, index: int) -> np.ndarray:
        """float32 [points, the gains' real and imaginary parts], with the three further points that a cubic needs."""
        if index not in self._blocks:
            if len(self._blocks) == _KEPT_BLOCKS:
                del self._blocks[next(iter(self._blocks))]
            noise = np.concatenate([self._noise(index), self._noise(index + 1)], axis=-1)
            spectrum = scipy.fft.rfft(noise) * _jakes_response()
            independent = scipy.fft.irfft(spectrum)[..., -(_BLOCK_POINTS + 3) :]
            correlated = np.einsum("rtk,kpcn->rptcn", self._root, independent)
            self._blocks[index] = np.ascontiguousarray(correlated.reshape(-1, _BLOCK_POINTS + 3).T)
        return self._blocks[index]

    def _noise(self, index: int) -> np.ndarray:
        shape = (self._root.shape[-1], self._n_paths, 2, _BLOCK_POINTS)
        return np.random.default_rng([self._seed, index]).standard_normal(shape, np.float32)


def static_gains(n_tx: int, n_rx: int) -> np.ndarray:
    """complex64 [rx, tx] of unit magnitude: rows of a DFT matrix, which are orthogonal.

    The chirp across transmit antennas keeps a signal that is sent from all of them alike from cancelling anywhere.
    """
    tx, rx = np.arange(n_tx), np.arange(n_rx)[:, None]
    return np.exp(1j * np.pi * (2 * rx + tx + n_tx % 2) * tx / n_tx).astype(np.complex64)


@cache
def _jakes_response() -> np.ndarray:
    """The spectrum of the Doppler filter, scaled for real parts of variance 1/2.

    Tapering the autocorrelation makes the filter short. Cutting short the ideal filter instead would take power from
    the spectrum's edges, and so slow the fading.
    """
    cycles = scipy.fft.fftfreq(2 * _BLOCK_POINTS, _POINTS_PER_CYCLE / (2 * _BLOCK_POINTS))
    autocorrelation = scipy.special.j0(2 * np.pi * cycles) * np.exp(-0.5 * (cycles / _TAPER_CYCLES) ** 2)
    centred = scipy.fft.irfft(np.sqrt(scipy.fft.rfft(autocorrelation).real.clip(0)))
    taps = np.roll(centred, _FILTER_POINTS // 2)[:_FILTER_POINTS]
    return scipy.fft.rfft(taps / np.sqrt(2 * np.sum(taps**2)), 2 * _BLOCK_POINTS).astype(np.complex64)
