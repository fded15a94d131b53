"""What one subframe's reference signals say about time, frequency and lock."""

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

import rcsmld._frontend as _frontend
from rcsmld.lte import crs
from rcsmld.lte.cell import SUBCARRIER_HZ, Cell

SLOT_S = 5e-4
# The mean time from one of a port's pilot symbols to the next.
STAGGER_S = 2.6e-4
# Below this share of the shorter correlation, the one over a slot says too little of the frequency.
SLOT_LIKENESS = 0.4
_STAGGER_HZ = 3 * SUBCARRIER_HZ


@lru_cache(maxsize=8)
def _layout(cell: Cell) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pilots' symbols [4], first subcarriers [ports, 4] and values [subframes of a frame, ports, 4, pilots]."""
    frame = [[crs.pilots(cell, subframe, port) for port in range(min(cell.n_ports, 2))] for subframe in range(10)]
    symbols, firsts, _ = zip(*frame[0], strict=True)
    values = np.array([[values for _, _, values in ports] for ports in frame])
    return symbols[0].astype(np.int64), np.array(firsts, np.int64), values


class PilotMeter:
    """Correlates the pilots of ports 0 and 1 over consecutive subframes."""

    def __init__(self, cell: Cell, n_antennas: int) -> None:
        self._layout = _layout(cell)
        self.firsts = self._layout[1]  # [ports, 4]: the first pilot's subcarrier
        self._last_channel = np.zeros((len(self.firsts), 4, n_antennas, 2 * cell.n_prb), np.complex64)

    def __call__(self, grids: np.ndarray, first_tti: int) -> tuple[np.ndarray, np.ndarray]:
        """The channels [subframes, ports, 4, antennas, pilots], and the sums [subframes, antennas, sums] to read."""
        channels, sums = _frontend.sum_pilots(grids, *self._layout, first_tti % 10, self._last_channel)
        self._last_channel = channels[-1]
        return channels, sums


def antenna_weights(sums: np.ndarray) -> np.ndarray:
    """Weights [antennas] for subframes like these [subframes, antennas, sums], which give them a power of 1.

    They undo unequal gains, and leave out an antenna that holds no pilots.
    """
    mean = np.abs(sums[..., :3].sum(axis=0)) / len(sums)
    power = mean[:, 0] + 1e-150
    coherence = (mean[:, 1] + mean[:, 2]) / power + 1e-9
    return coherence / (power * coherence.sum())


@dataclass
class UsualChange:
    """The mean and the mean absolute deviation of Reading.changes."""

    mean: float
    deviation: float

    def update(self, changes: list[float], memory: int) -> None:
        mean, deviation, count = self.mean, self.deviation, 4 * memory
        for change in changes:
            deviation += (abs(change - mean) - deviation) / count
            mean += (change - mean) / count
        self.mean, self.deviation = mean, deviation


class Reading:
    """The weighted sums of one subframe, or the mean of several."""

    def __init__(self, n_subcarriers: int, totals: list[complex]) -> None:
        power, up, down, low, middle, high, first, second, third, fourth, *self._likenesses = totals
        self.power = power.real
        # Half the squared change of the channel in one slot, at each pilot symbol. The first two reach back into the
        # subframe before.
        self.changes = [first.real, second.real, third.real, fourth.real]
        # The pilots' power without the noise, even if time and frequency are somewhat off.
        self.strength = (abs(up) + abs(down)) / 2

        band_angle = cmath.phase(middle * low.conjugate() + high * middle.conjugate())
        slope = cmath.rect(1, band_angle)
        # The channel's correlation over one slot. Its angle is the frequency error, within 1 kHz.
        self.turn = low * slope + middle + high / slope
        # The same from one pilot symbol to the next: less exact, but it survives faster fading.
        self.short_turn = (up + down) / 2
        # About SINR / (1 + SINR) when time, frequency and subframe number are right, and 0 when not.
        self.coherence = self.short_turn.real / (self.power + 1e-30)

        # The channel's mean delay, within 11 us, and how fast the delay of all paths grows.
        self.delay_us = -1e6 * cmath.phase(up + down.conjugate()) / (math.tau * _STAGGER_HZ)
        self.drift_ppm = -1e6 * band_angle / (math.tau * n_subcarriers * SUBCARRIER_HZ / 3 * SLOT_S)

    @property
    def cfo_hz(self) -> float:
        """The frequency error, within 2 kHz."""
        fine = cmath.phase(self.turn) / (math.tau * SLOT_S)
        coarse = cmath.phase(self.short_turn) / (math.tau * STAGGER_S)
        fine += round((coarse - fine) * SLOT_S) / SLOT_S
        outlasts_slot = abs(self.turn) > SLOT_LIKENESS * self.strength and abs(coarse - fine) < 0.25 / SLOT_S
        return fine if outlasts_slot else coarse

    def breaks(self, usual: UsualChange, strength_before: float, within: bool = False) -> bool:
        """Whether the channel jumped, in this subframe or (unless `within`) since the one before.

        It must change by more than fading and noise usually bring. Interference does that too, but leaves the
        correlation from slot to slot as it was.
        """
        limit = 0.15 + usual.mean + 9 * usual.deviation
        if max(self.changes) < limit:
            return False
        likenesses = [likeness.real for likeness in self._likenesses]
        level = max(strength_before, *likenesses)
        pairs = list(zip(self.changes, likenesses, strict=True))[2 * within :]
        return any(change > limit and level - likeness > 0.6 * change for change, likeness in pairs)

    @property
    def flips(self) -> bool:
        """Whether the phase jumped by about half a turn, which leaves as little coherence as a lack of pilots."""
        return min(likeness.real for likeness in self._likenesses) < -0.6 * self.power


def read_sums(cell: Cell, sums: np.ndarray, weights: np.ndarray) -> list[Reading]:
    """A reading for each row of a PilotMeter's sums [subframes, antennas, sums]."""
    n_subcarriers = cell.n_subcarriers
    return [Reading(n_subcarriers, totals) for totals in _frontend.weigh_sums(sums, weights).tolist()]


def chance_coherence(cell: Cell) -> float:
    """The standard deviation of one antenna's coherence where the cell is absent."""
    return (24 * cell.n_prb * min(cell.n_ports, 2)) ** -0.5


def is_poor(coherence: float, usual: float, cell: Cell) -> bool:
    """Whether a subframe lacks the cell's pilots, as far as one subframe can tell."""
    return coherence < 0.4 * usual or coherence < 0.8 * chance_coherence(cell)
