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


@lru_cache(maxsize=80)
def _layout(cell: Cell, subframe: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    symbols, firsts, values = zip(
        *(crs.pilots(cell, subframe, port) for port in range(min(cell.n_ports, 2))), strict=True
    )
    return symbols[0].astype(np.int64), np.array(firsts, np.int64), np.array(values)


class PilotMeter:
    """Correlates the pilots of ports 0 and 1 over consecutive subframes."""

    def __init__(self, cell: Cell, n_antennas: int) -> None:
        self._layouts = [_layout(cell, subframe) for subframe in range(10)]
        self.firsts = self._layouts[0][1]  # [ports, 4]: the first pilot's subcarrier
        self.channel = np.zeros((len(self.firsts), 4, n_antennas, 2 * cell.n_prb), np.complex64)  # at the last pilots

    def __call__(self, grid: np.ndarray, tti: int) -> np.ndarray:
        """The sums that a Reading is made of, [antennas, sums]."""
        self.channel, sums = _frontend.sum_pilots(grid, *self._layouts[tti % 10], self.channel)
        return sums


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
        for change in changes:
            self.deviation += (abs(change - self.mean) - self.deviation) / (4 * memory)
            self.mean += (change - self.mean) / (4 * memory)


class Reading:
    """The weighted sums of one subframe, or the mean of several."""

    __slots__ = ("_band_hz", "_bands", "_down", "_likenesses", "_up", "changes", "power")

    def __init__(self, cell: Cell, sums: np.ndarray, weights: np.ndarray) -> None:
        power, self._up, self._down, *rest = np.einsum("a,as->s", weights, sums).tolist()
        self.power: float = power.real
        self._bands = rest[:3]
        # Half the squared change of the channel in one slot, at each pilot symbol. The first two reach back into the
        # subframe before.
        self.changes: list[float] = [change.real for change in rest[3:7]]
        self._likenesses = rest[7:]
        self._band_hz = cell.n_subcarriers * SUBCARRIER_HZ / 3

    @property
    def coherence(self) -> float:
        """About SINR / (1 + SINR) when time, frequency and subframe number are right, and 0 when not."""
        return self.short_turn.real / (self.power + 1e-30)

    @property
    def strength(self) -> float:
        """The pilots' power without the noise, even if time and frequency are somewhat off."""
        return (abs(self._up) + abs(self._down)) / 2

    @property
    def delay_us(self) -> float:
        """The channel's mean delay, within 11 us."""
        return -1e6 * cmath.phase(self._up + self._down.conjugate()) / (math.tau * _STAGGER_HZ)

    @property
    def drift_ppm(self) -> float:
        """How fast the delay of all paths grows."""
        return -1e6 * self._band_angle / (math.tau * self._band_hz * SLOT_S)

    @property
    def turn(self) -> complex:
        """The channel's correlation over one slot. Its angle is the frequency error, within 1 kHz."""
        low, middle, high = self._bands
        slope = cmath.rect(1, self._band_angle)
        return low * slope + middle + high / slope

    @property
    def short_turn(self) -> complex:
        """The same from one pilot symbol to the next: less exact, but it survives faster fading."""
        return (self._up + self._down) / 2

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

    @property
    def _band_angle(self) -> float:
        low, middle, high = self._bands
        return cmath.phase(middle * low.conjugate() + high * middle.conjugate())


def chance_coherence(cell: Cell) -> float:
    """The standard deviation of one antenna's coherence where the cell is absent."""
    return (24 * cell.n_prb * min(cell.n_ports, 2)) ** -0.5


def is_poor(coherence: float, usual: float, cell: Cell) -> bool:
    """Whether a subframe lacks the cell's pilots, as far as one subframe can tell."""
    return coherence < max(0.4 * usual, 0.8 * chance_coherence(cell))
