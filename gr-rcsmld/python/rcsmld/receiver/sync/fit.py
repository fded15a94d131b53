"""Fits a timeline to the pilots of a stretch of input, all at once."""

from dataclasses import dataclass, replace

import numpy as np

from rcsmld.receiver.sync.buffer import Span
from rcsmld.receiver.sync.demodulator import Demodulator
from rcsmld.receiver.sync.pilots import PilotMeter, Reading, UsualChange, antenna_weights, read_sums
from rcsmld.receiver.sync.timeline import Timeline

UNKNOWN_CLOCK = (0.0, 60.0**2)  # mean in ppm, and variance
# Fading makes the errors of neighbouring subframes alike, so this many count as one.
DELAY_MEMORY, DRIFT_MEMORY = 8, 8


@dataclass
class Fit:
    """A timeline, what its subframes hold, and how well it is known."""

    timeline: Timeline  # at the first subframe
    grids: np.ndarray  # [subframes, symbols, antennas, subcarriers]
    channels: np.ndarray  # [subframes, ports, 4, antennas, pilots]
    sums: np.ndarray  # [subframes, antennas, sums], from a PilotMeter
    readings: list[Reading]
    good: np.ndarray  # the subframes that hold the cell
    weights: np.ndarray  # [antennas]
    mean: Reading  # of the good subframes
    clock_variance: float = UNKNOWN_CLOCK[1]  # ppm^2

    @property
    def coherences(self) -> np.ndarray:
        return np.array([reading.coherence for reading in self.readings])

    @property
    def delay_scatter(self) -> float:
        """The variance of one subframe's delay, in us^2."""
        return _scatter([self.readings[i].delay_us for i in self.good], 0.5)

    @property
    def drift_scatter(self) -> float:
        """The variance of one subframe's drift, in ppm^2."""
        return _scatter([self.readings[i].drift_ppm for i in self.good], 100.0)

    @property
    def usual_change(self) -> UsualChange:
        changes = np.array([self.readings[i].changes[2:] for i in self.good])
        middle = float(np.median(changes))
        return UsualChange(middle, 1.5 * float(np.median(np.abs(changes - middle))) + middle / len(changes))


def _scatter(values: list[float], guess: float) -> float:
    """A variance that one outlier does not upset, or the square of `guess` where there are too few values."""
    if len(values) < 3:
        return guess**2
    return float(1.5 * np.median(np.abs(np.array(values) - np.median(values)))) ** 2 * (1 + 4 / len(values)) + 1e-6


def survey(demodulator: Demodulator, span: Span, timeline: Timeline, count: int) -> Fit:
    """Read `count` subframes on the timeline as it is."""
    cell = demodulator.cell
    grids = np.empty((count, *demodulator.grid_shape), np.complex64)
    demodulator(span, timeline, grids)
    channels, sums = PilotMeter(cell, len(span.samples))(grids, timeline.tti)
    weights = antenna_weights(sums)
    shares = np.array([reading.strength / (reading.power + 1e-30) for reading in read_sums(cell, sums, weights)])
    good = np.flatnonzero(shares >= 0.5 * np.sort(shares)[-1 - count // 10])
    weights = antenna_weights(sums[good])
    (mean,) = read_sums(cell, sums[good].mean(axis=0, keepdims=True), weights)
    return Fit(timeline, grids, channels, sums, read_sums(cell, sums, weights), good, weights, mean)


def fit_timeline(
    demodulator: Demodulator, span: Span, timeline: Timeline, count: int, clock: tuple[float, float] = UNKNOWN_CLOCK
) -> Fit:
    """Correct a timeline that is within 2 kHz and 5 us, given the mean and variance of what is known of the clock."""
    fit = survey(demodulator, span, timeline, count)
    for _ in range(2):
        timeline, variance = _corrected(fit, clock)
        fit = survey(demodulator, span, timeline, count)
        fit.clock_variance = variance
    return fit


def _corrected(fit: Fit, clock: tuple[float, float]) -> tuple[Timeline, float]:
    timeline, good = fit.timeline, fit.good
    readings = [fit.readings[i] for i in good]
    delays = np.array([reading.delay_us for reading in readings])
    times = good - good.mean()
    # The clock error three ways, each with its variance: as known before, from the drift, and from the delay's trend.
    drift = np.median([reading.drift_ppm for reading in readings])
    estimates = [(clock[0] - timeline.clock_ppm, clock[1]), (drift, fit.drift_scatter * DRIFT_MEMORY / len(good))]
    if len(good) > 3:
        trend = (times * delays).sum() / (times**2).sum()
        scatter = np.var(delays - trend * times, ddof=2) + 0.05**2
        estimates.append((1e3 * trend, 1e6 * scatter * DELAY_MEMORY / (times**2).sum()))
    variance = 1 / sum(1 / variance for _, variance in estimates)
    error_ppm = variance * sum(value / variance for value, variance in estimates)
    delay_us = np.median(delays - 1e-3 * error_ppm * (good + 0.5))
    corrected = replace(
        timeline,
        start=float(timeline.start + 1e-6 * delay_us * timeline.sample_rate),
        clock_ppm=float(np.clip(timeline.clock_ppm + error_ppm, -300, 300)),
        cfo_hz=timeline.cfo_hz + fit.mean.cfo_hz,
    )
    return corrected, float(variance)
