"""Looks for the primary synchronisation signal over time, frequency and clock error."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from rcsmld.lte.cell import SUBCARRIER_HZ
from rcsmld.lte.ofdm import subcarrier_frequencies
from rcsmld.lte.sync import SYNC_LENGTH, pss
from rcsmld.receiver.sync.narrowband import MAX_CFO_HZ, SEARCH_RATE, Narrowband

SYMBOL = 128
_CFO_STEP_HZ = SUBCARRIER_HZ / 2
_BLOCK = 8 * SYMBOL
_HOP = _BLOCK - SYMBOL
# The PSS fills half of the band, so correlating at three quarters of the rate loses little.
_KEPT_BINS = 3 * _BLOCK // 4
_LAG_SAMPLES = _BLOCK / _KEPT_BINS
_HALF_FRAME_LAGS = round(5e-3 * SEARCH_RATE / _LAG_SAMPLES)
_MAX_DRIFT = 130e-6
_PEAKS = 16


@dataclass(frozen=True)
class PssPeak:
    n_id_2: int
    cfo_hz: float  # within a quarter of a subcarrier
    starts: np.ndarray  # in each half frame, the first sample after the PSS's cyclic prefix
    score: float


@cache
def _template(n_id_2: int) -> np.ndarray:
    bins = np.zeros(SYMBOL, np.complex64)
    bins[subcarrier_frequencies(SYNC_LENGTH)] = pss(n_id_2)
    spectrum = scipy.fft.fft(scipy.fft.ifft(bins), _BLOCK).conj()
    return np.roll(spectrum, _KEPT_BINS // 2)[:_KEPT_BINS]


def find_pss(narrow: Narrowband, n_id_2s: Sequence[int], near_hz: float | None = None) -> list[PssPeak]:
    """The highest peaks, best first. Many are echoes of a true one: a shift in frequency looks like one in time."""
    n_antennas, length = narrow.samples.shape
    n_blocks = -(-length // _HOP)
    padded = np.pad(narrow.samples, ((0, 0), (0, n_blocks * _HOP + SYMBOL - length)))
    # Levelling the power first keeps a burst of anything else from making peaks.
    power = uniform_filter1d(padded.real**2 + padded.imag**2, 2 * SYMBOL, axis=1)
    levelled = padded / np.sqrt(np.abs(power) + 1e-3)
    spectra = scipy.fft.fftshift(scipy.fft.fft(sliding_window_view(levelled, _BLOCK, axis=1)[:, ::_HOP]), axes=-1)

    last = round(MAX_CFO_HZ / _CFO_STEP_HZ)
    steps = range(-last, last + 1)
    if near_hz is not None:
        steps = range(round(near_hz / _CFO_STEP_HZ) - 1, round(near_hz / _CFO_STEP_HZ) + 2)
    block_lags = round(_HOP / _LAG_SAMPLES)
    n_halves = -(-round(length / _LAG_SAMPLES) // _HALF_FRAME_LAGS)
    shifts = _drift_shifts(n_halves)
    margin = int(np.abs(shifts).max())
    scores = np.zeros(2 * margin + max(n_halves * _HALF_FRAME_LAGS, n_blocks * block_lags), np.float32)
    by_block = scores[margin : margin + n_blocks * block_lags].reshape(n_blocks, block_lags)
    offsets = shifts + np.arange(n_halves) * _HALF_FRAME_LAGS
    half_frames = sliding_window_view(scores, _HALF_FRAME_LAGS)

    peaks = []
    for n_id_2 in n_id_2s:
        for step in steps:
            first = (_BLOCK - _KEPT_BINS) // 2 + round(step * _CFO_STEP_HZ / SEARCH_RATE * _BLOCK)
            by_block[:] = 0
            for antenna in range(n_antennas):
                products = spectra[antenna, :, first : first + _KEPT_BINS] * _template(n_id_2)
                squares = scipy.fft.ifft(products, overwrite_x=True).view(np.float32)
                squares *= squares
                by_block += squares[:, 0 : 2 * block_lags : 2]
                by_block += squares[:, 1 : 2 * block_lags : 2]
            folded = half_frames[margin + offsets].sum(axis=1)
            # A second peak, for a second cell with the same PSS.
            for _ in range(2):
                drift, lag = divmod(int(folded.argmax()), _HALF_FRAME_LAGS)
                starts = np.rint((offsets[drift] + lag) * _LAG_SAMPLES).astype(int)
                peaks.append(PssPeak(n_id_2, step * _CFO_STEP_HZ, starts, float(folded[drift, lag])))
                folded[:, max(lag - 8, 0) : lag + 9] = 0
    return _distinct(peaks)


def _drift_shifts(n_halves: int) -> np.ndarray:
    """[clock errors, half frames]: how many lags each PSS lies from its nominal place."""
    from_middle = np.arange(n_halves) - (n_halves - 1) / 2
    most = round(_MAX_DRIFT * _HALF_FRAME_LAGS * from_middle[-1])
    return np.rint(np.outer(np.arange(-most, most + 1), from_middle / max(from_middle[-1], 1))).astype(int)


def _distinct(peaks: list[PssPeak]) -> list[PssPeak]:
    kept: list[PssPeak] = []
    for peak in sorted(peaks, key=lambda peak: -peak.score):
        if peak.score > 0 and not any(_same(peak, other) for other in kept):
            kept.append(peak)
            if len(kept) == _PEAKS:
                break
    return kept


def _same(a: PssPeak, b: PssPeak) -> bool:
    middle = len(a.starts) // 2
    near = abs(a.cfo_hz - b.cfo_hz) <= _CFO_STEP_HZ and abs(a.starts[middle] - b.starts[middle]) <= 4
    return a.n_id_2 == b.n_id_2 and near
