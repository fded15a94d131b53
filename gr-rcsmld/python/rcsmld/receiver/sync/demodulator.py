"""OFDM demodulation straight from the input's sample rate, with no resampler."""

import numpy as np

import rcsmld._frontend as _frontend
from rcsmld.lte.cell import Cell
from rcsmld.lte.ofdm import cp_lengths, symbol_starts
from rcsmld.receiver.sync.buffer import Span
from rcsmld.receiver.sync.timeline import Timeline
from rcsmld.receiver.sync.transform import Transform, sloped_transform, whole_transform

# How far the outermost subcarrier may lie from its bin, in subcarriers. It then leaks at -44 dB.
_BIN_TOLERANCE = 0.0036


class Demodulator:
    """Turns subframes of input into grids whose phases follow the timeline, wherever the FFT windows lie."""

    def __init__(self, cell: Cell, n_antennas: int) -> None:
        self.cell = cell
        self.grid_shape = (cell.n_symbols, n_antennas, cell.n_subcarriers)
        self.cp_us = 1e6 * float(cp_lengths(cell)[1]) / cell.sample_rate
        self.advance_us = self.cp_us / 3  # how long before the end of the cyclic prefix the windows open
        self.dc = np.zeros(n_antennas, np.complex64)  # taken off the input
        self._gain = 1.0
        self._middles: list[float] = ((symbol_starts(cell) + cell.fft_size / 2) / cell.subframe_samples).tolist()
        self._use(whole_transform(cell.fft_size, cell.n_subcarriers))

    def set_gain(self, gain: float) -> None:
        self._gain = gain
        self._use(self._transform)

    def _use(self, transform: Transform) -> None:
        self._transform: Transform = transform
        self._tables = transform.taper * np.float32(self._gain), transform.roots, transform.filter, transform.response

    def reach(self, timeline: Timeline) -> float:
        """No sample from this one on is read for the subframe."""
        half_window = (len(self._transform_for(timeline).taper) + 1) / 2
        advance = 1e-6 * self.advance_us * timeline.sample_rate
        return timeline.start + self._middles[-1] * timeline.period + half_window - advance

    def __call__(self, span: Span, timeline: Timeline, grids: np.ndarray) -> np.ndarray:
        """Fill grids [subframes, *grid_shape], from the timeline's present subframe on.

        Samples outside the span count as zero. Returns each subframe's mean input, [subframes, antennas].
        """
        symbol_samples = timeline.symbol_samples
        transform = self._transform_for(timeline)
        half_window = (len(transform.taper) - 1) / 2
        lead = half_window + 1e-6 * self.advance_us * timeline.sample_rate
        turn = -timeline.cfo_hz / timeline.sample_rate
        # Referring the phases to the middle of the window hides a slight misfit between transform and symbol.
        least_slope = (lead - half_window) / symbol_samples + half_window / transform.symbol_samples - 0.5
        period = timeline.period
        offsets = [middle * period - lead for middle in self._middles]
        starts, slopes, phases = _frontend.place_windows(
            *timeline.origins(len(grids)), offsets, symbol_samples, least_slope, turn, span.start
        )
        return _frontend.demodulate(span.samples, starts, self.dc, turn, *self._tables, slopes, phases, grids)

    def _transform_for(self, timeline: Timeline) -> Transform:
        symbol_samples, n_subcarriers = timeline.symbol_samples, self.cell.n_subcarriers
        tolerance = _BIN_TOLERANCE * symbol_samples / (n_subcarriers / 2)
        misfit = abs(self._transform.symbol_samples - symbol_samples)
        whole = round(symbol_samples)
        # The margins keep a wavering clock estimate from changing the transform back and forth.
        if self._transform.is_whole and misfit <= 1.1 * tolerance:
            return self._transform
        if abs(whole - symbol_samples) <= 0.9 * tolerance:
            self._use(whole_transform(whole, n_subcarriers))
        elif misfit > tolerance / 4:
            self._use(sloped_transform(symbol_samples, n_subcarriers))
        return self._transform
