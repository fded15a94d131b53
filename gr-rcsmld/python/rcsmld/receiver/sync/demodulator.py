"""OFDM demodulation straight from the input's sample rate, with no resampler."""

import math

import numpy as np
import scipy.fft

import rcsmld._frontend as _frontend
from rcsmld.lte.cell import Cell
from rcsmld.lte.ofdm import cp_lengths, subcarrier_frequencies, symbol_starts
from rcsmld.receiver.sync.buffer import Span
from rcsmld.receiver.sync.timeline import Timeline

# How far the outermost subcarrier may lie from its bin, in subcarriers. It then leaks at -44 dB.
_BIN_TOLERANCE = 0.0036


class _WholeTransform:
    """An FFT, for symbols that last a whole number of samples."""

    def __init__(self, symbol_samples: int, n_subcarriers: int) -> None:
        self.symbol_samples: float = symbol_samples
        self.size = symbol_samples
        self.taper = np.ones(symbol_samples, np.complex64)
        self.response = np.full(n_subcarriers, symbol_samples**-0.5, np.complex64)

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        return scipy.fft.fft(windows, overwrite_x=True)


class _ChirpTransform:
    """A chirp-z transform, for symbols of any length.

    The window's two edges are complementary slopes one symbol apart. That keeps the subcarriers orthogonal although
    the edges fall between samples.
    """

    def __init__(self, symbol_samples: float, n_subcarriers: int) -> None:
        self.symbol_samples = symbol_samples
        # The less room between the carrier and its alias, the gentler the edges must be; but they use up the prefix.
        edge = max(2.5, min(1.5 * symbol_samples / (symbol_samples - n_subcarriers), symbol_samples / 40))
        length = math.ceil(symbol_samples + edge)
        steps = np.arange(length)
        inside = symbol_samples / 2 - np.abs(steps - (length - 1) / 2)
        slopes = 0.5 + 0.5 * np.sin(np.pi * np.clip(inside / edge, -0.5, 0.5))
        self.size = scipy.fft.next_fast_len(length + n_subcarriers, real=True)
        self.taper = (slopes / self._chirp(steps)).astype(np.complex64)
        response = symbol_samples**-0.5 / self._chirp(subcarrier_frequencies(n_subcarriers))
        self.response = response.astype(np.complex64)
        lags = np.arange(1 - length - n_subcarriers // 2, n_subcarriers // 2 + 1)
        kernel = np.zeros(self.size, complex)
        kernel[lags] = self._chirp(lags)
        self._kernel = scipy.fft.fft(kernel).astype(np.complex64)

    def _chirp(self, steps: np.ndarray) -> np.ndarray:
        return np.exp(1j * np.pi * steps.astype(float) ** 2 / self.symbol_samples)

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        spectra = scipy.fft.fft(windows, overwrite_x=True)
        spectra *= self._kernel
        return scipy.fft.ifft(spectra, overwrite_x=True)


class Demodulator:
    """Turns one subframe of input into a grid whose phases follow the timeline, wherever the FFT windows lie."""

    def __init__(self, cell: Cell, n_antennas: int) -> None:
        self.cell = cell
        self.cp_us = 1e6 * float(cp_lengths(cell)[1]) / cell.sample_rate
        self.advance_us = self.cp_us / 3  # how long before the end of the cyclic prefix the windows open
        self.dc = np.zeros(n_antennas, np.complex64)  # taken off the input
        self.gain = 1.0
        self.input_mean = self.dc  # of the last subframe read
        self._middles = (symbol_starts(cell) + cell.fft_size / 2) / cell.subframe_samples
        self._transform: _WholeTransform | _ChirpTransform = _WholeTransform(cell.fft_size, cell.n_subcarriers)

    def reach(self, timeline: Timeline) -> float:
        """No sample from this one on is read for the subframe."""
        half_window = (len(self._transform_for(timeline).taper) + 1) / 2
        advance = 1e-6 * self.advance_us * timeline.sample_rate
        return timeline.start + self._middles[-1] * timeline.period + half_window - advance

    def __call__(self, span: Span, timeline: Timeline) -> np.ndarray:
        """complex64 [symbols, antennas, subcarriers]. Samples outside the span count as zero."""
        symbol_samples = timeline.symbol_samples
        transform = self._transform_for(timeline)
        half_window = (len(transform.taper) - 1) / 2
        lead = half_window + 1e-6 * self.advance_us * timeline.sample_rate
        origin = timeline.start - span.start
        exact_starts = self._middles * timeline.period + (origin - lead)
        starts = np.floor(exact_starts)
        turn = -timeline.cfo_hz / timeline.sample_rate
        taper = transform.taper * np.float32(self.gain)
        windows, self.input_mean = _frontend.cut_windows(
            span.samples, starts.astype(np.int64), taper, self.dc, turn, transform.size
        )
        # Referring the phases to the middle of the window hides a slight misfit between transform and symbol.
        least_slope = (lead - half_window) / symbol_samples + half_window / transform.symbol_samples - 0.5
        slopes = (exact_starts - starts) / symbol_samples + least_slope
        phases = starts * turn - (origin * turn + timeline.phase)
        return _frontend.pick_subcarriers(transform(windows), transform.response, slopes, phases)

    def _transform_for(self, timeline: Timeline) -> _WholeTransform | _ChirpTransform:
        symbol_samples, n_subcarriers = timeline.symbol_samples, self.cell.n_subcarriers
        tolerance = _BIN_TOLERANCE * symbol_samples / (n_subcarriers / 2)
        misfit = abs(self._transform.symbol_samples - symbol_samples)
        whole = round(symbol_samples)
        # The margins keep a wavering clock estimate from changing the transform back and forth.
        if isinstance(self._transform, _WholeTransform) and misfit <= 1.1 * tolerance:
            return self._transform
        if abs(whole - symbol_samples) <= 0.9 * tolerance:
            self._transform = _WholeTransform(whole, n_subcarriers)
        elif misfit > tolerance / 4:
            self._transform = _ChirpTransform(symbol_samples, n_subcarriers)
        return self._transform
