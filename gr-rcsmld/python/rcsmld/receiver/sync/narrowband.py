"""The centre of the carrier at about 1.92 Msps, where cells are looked for."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from rcsmld.receiver.sync.buffer import Span
from rcsmld.receiver.sync.timeline import Timeline

SEARCH_RATE = 1.92e6
MAX_CFO_HZ = 105e3
# Six resource blocks, at any frequency error.
_PASS_HZ, _STOP_HZ = 545e3 + MAX_CFO_HZ, 750e3
_SPUR_WIDTH_HZ = 4e3
_SPUR_LIMIT = 8
_BURST_S, _BURST_LIMIT = 1e-4, 30


@dataclass(frozen=True)
class Narrowband:
    samples: np.ndarray  # complex64 [antennas, n]; each antenna has a power of 1, or 0
    sample_rate: float
    input_rate: float
    input_start: int

    def at_input(self, timeline: Timeline) -> Timeline:
        """The same timeline, counted in input samples."""
        start = self.input_start + timeline.start * self.input_rate / self.sample_rate
        return replace(timeline, sample_rate=self.input_rate, start=start)


def narrowband(span: Span, sample_rate: float) -> Narrowband:
    """Filter and decimate by one FFT. Bursts, DC and other spurs are removed on the way."""
    n_antennas, length = span.samples.shape
    # The padding keeps the filter from wrapping one end of the span into the other.
    size = scipy.fft.next_fast_len(length + int(2e-5 * sample_rate))
    narrow_size = round(size * SEARCH_RATE / sample_rate)
    bin_hz = sample_rate / size
    group = max(1, round(_SPUR_WIDTH_HZ / bin_hz))
    half = int(_STOP_HZ / bin_hz) // group * group
    bins = np.arange(-half, half)
    response = np.clip((_STOP_HZ - np.abs(bins) * bin_hz) / (_STOP_HZ - _PASS_HZ), 0, 1)
    spectra = np.zeros((n_antennas, narrow_size), np.complex64)
    for spectrum, samples in zip(spectra, span.samples, strict=True):
        samples = _without_bursts(samples, round(_BURST_S * sample_rate))
        centre = scipy.fft.fft(samples - np.complex64(samples.mean(dtype=complex)), size)[bins] * response
        levels = (centre.real**2 + centre.imag**2).reshape(-1, group).mean(axis=1)
        limit = _SPUR_LIMIT * np.median(levels)
        if limit > 0:
            gains = limit / np.maximum(levels, limit)
            scale = narrow_size * np.sqrt(length / size / (group * (levels * gains**2).sum()))
            spectrum[bins] = centre * np.repeat(gains * scale, group)
    narrow = scipy.fft.ifft(spectra, overwrite_x=True)[:, : round(length * narrow_size / size)]
    return Narrowband(np.ascontiguousarray(narrow), narrow_size * bin_hz, sample_rate, span.start)


def _without_bursts(samples: np.ndarray, piece: int) -> np.ndarray:
    """Scale down short pieces whose peak is far above that of most others."""
    peaks = np.maximum.reduceat(np.abs(samples.view(np.float32)), np.arange(0, 2 * len(samples), 2 * piece))
    limit = _BURST_LIMIT * float(np.quantile(peaks, 0.8))
    if not 0 < limit < peaks.max():
        return samples
    return samples * np.repeat(limit / np.maximum(peaks, limit), piece)[: len(samples)]
