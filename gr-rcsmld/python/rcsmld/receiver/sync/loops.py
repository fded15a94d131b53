"""The loops that keep a timeline on the signal.

They learn from every subframe, but only `steer` changes the timeline. Until then they allow for what it still lacks.
"""

import math

from rcsmld.lte.cell import SUBCARRIER_HZ, Cell
from rcsmld.receiver.sync.fit import DELAY_MEMORY, DRIFT_MEMORY, Fit
from rcsmld.receiver.sync.pilots import SLOT_LIKENESS, SLOT_S, STAGGER_S, Reading
from rcsmld.receiver.sync.timeline import Timeline

_FREQUENCY_MEMORY = 50  # subframes
_SCATTER_MEMORY = 64
_CLOCK_WANDER = 0.05**2  # ppm^2 a subframe
# Slewing looks like a Doppler shift to the outermost subcarriers; it is kept below this.
_SLEW_LIMIT_HZ = 15
_SLEW_SUBFRAMES = 20


class FrequencyLoop:
    """Locks the frequency, never the phase, which is the channel estimator's to follow."""

    def __init__(self, fit: Fit) -> None:
        self.cfo_hz = fit.timeline.cfo_hz
        self._count = len(fit.good)
        self._turn, self._short_turn = fit.mean.turn.real, abs(fit.mean.short_turn) + 1e-30

    def update(self, timeline: Timeline, reading: Reading) -> None:
        self._count = count = min(self._count + 1, _FREQUENCY_MEMORY)
        turn, short_turn = reading.turn, reading.short_turn
        self._turn += (turn.real - self._turn) / count
        self._short_turn += (abs(short_turn) - self._short_turn) / count
        if self._turn > SLOT_LIKENESS * self._short_turn:
            error_hz = turn.imag / (self._turn * math.tau * SLOT_S)
        else:
            error_hz = short_turn.imag / (self._short_turn * math.tau * STAGGER_S)
        self.cfo_hz += (timeline.cfo_hz + error_hz - self.cfo_hz) / count

    def steer(self, timeline: Timeline) -> None:
        timeline.cfo_hz = self.cfo_hz


class ClockLoop:
    """A Kalman filter on the timing offset (us) and the clock (ppm).

    The drift from slot to slot is precise on wide or steady channels, but lets the timing wander. The mean delay
    cannot wander, but moves as paths fade. Each is weighted by the scatter that it shows.
    """

    def __init__(self, cell: Cell, fit: Fit) -> None:
        self.clock_ppm = fit.timeline.clock_ppm
        self.offset_us = 0.0  # of the mean delay from the timeline, still to be slewed away
        self.delay_scatter = fit.delay_scatter
        self.clock_variance = fit.clock_variance
        self._drift_scatter = fit.drift_scatter
        self._offset_variance = self.delay_scatter * min(DELAY_MEMORY / len(fit.good), 1)
        self._covariance = 0.0
        self._count = len(fit.good)
        self._slew_limit_ppm = 1e6 * _SLEW_LIMIT_HZ / (SUBCARRIER_HZ * cell.n_subcarriers / 2)
        self._longest_memory = 8 * cell.n_prb

    def update(self, timeline: Timeline, reading: Reading) -> None:
        self._count = min(self._count + 1, _SCATTER_MEMORY)
        excess_ppm = timeline.clock_ppm + timeline.slew_ppm - self.clock_ppm
        self.offset_us -= 1e-3 * excess_ppm
        delay_noise = (self.delay_scatter + 0.05**2) * DELAY_MEMORY
        self._offset_variance += (
            2e-3 * self._covariance + 1e-6 * self.clock_variance + delay_noise / self._longest_memory**2
        )
        self._covariance += 1e-3 * self.clock_variance
        self.clock_variance += _CLOCK_WANDER

        error, self._drift_scatter = self._tamed(reading.drift_ppm + excess_ppm, self._drift_scatter, 1.0)
        drift_noise = (self._drift_scatter + 1) * DRIFT_MEMORY
        self._observe(error, self._covariance, self.clock_variance, self.clock_variance + drift_noise)
        error, self.delay_scatter = self._tamed(reading.delay_us - self.offset_us, self.delay_scatter, 0.05)
        self._observe(error, self._offset_variance, self._covariance, self._offset_variance + delay_noise)

    def steer(self, timeline: Timeline) -> None:
        limit = self._slew_limit_ppm
        timeline.clock_ppm = self.clock_ppm
        timeline.slew_ppm = min(max(1e3 * self.offset_us / _SLEW_SUBFRAMES, -limit), limit)

    def _tamed(self, error: float, scatter: float, least: float) -> tuple[float, float]:
        """An error with outliers cut back, and the scatter after it."""
        limit = 4 * (math.sqrt(scatter) + least)
        if abs(error) > limit:
            error = math.copysign(limit, error)
        return error, scatter + (error * error - scatter) / self._count

    def _observe(self, error: float, with_offset: float, with_clock: float, variance: float) -> None:
        """One measurement, given its covariance with each state and its own variance."""
        self.offset_us += with_offset / variance * error
        self.clock_ppm += with_clock / variance * error
        self._offset_variance -= with_offset * with_offset / variance
        self._covariance -= with_offset * with_clock / variance
        self.clock_variance -= with_clock * with_clock / variance
