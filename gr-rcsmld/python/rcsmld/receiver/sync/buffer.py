"""The input samples that are still needed, addressed by their number in the whole input."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import rcsmld._frontend as _frontend

# Larger values are no signal, and would overflow single precision on the way.
_LARGEST = 1e18


class Span(NamedTuple):
    """A stretch of the input."""

    samples: np.ndarray  # complex64 [antennas, n], finite
    start: int  # the number of the first

    @property
    def end(self) -> int:
        return self.start + self.samples.shape[1]


class SampleBuffer:
    """Holds samples `start` to `end`. NaN and infinity are stored as zero, and their places are remembered."""

    def __init__(self, n_antennas: int) -> None:
        self.n_antennas = n_antennas
        self.start = self.end = 0
        self._samples = np.empty((n_antennas, 0), np.complex64)
        self._spoiled = np.empty(0, np.uint8)  # a bit per antenna
        self._origin = 0  # the number of the arrays' first sample
        self._spoiled_end = 0

    def append(self, rows: Sequence[np.ndarray]) -> None:
        """Add one array per antenna, all of one length."""
        count = len(rows[0])
        if self.end + count > self._origin + len(self._spoiled):
            self._make_room(count)
        place = slice(self.end - self._origin, self.end - self._origin + count)
        self.end += count
        with np.errstate(over="ignore", invalid="ignore"):
            rows = [np.ascontiguousarray(row, np.complex64) for row in rows]
        if _frontend.store_samples(rows, _LARGEST, self._samples[:, place], self._spoiled[place]):
            self._spoiled_end = self.end

    def _make_room(self, count: int) -> None:
        kept = slice(self.start - self._origin, self.end - self._origin)
        length = self.end - self.start
        samples, spoiled = self._samples, self._spoiled
        needed = length + count
        if not 1.25 * needed <= len(spoiled) <= 16 * needed:
            self._samples = np.empty((len(samples), 2 * needed), np.complex64)
            self._spoiled = np.empty(2 * needed, np.uint8)
        self._samples[:, :length] = samples[:, kept]
        self._spoiled[:length] = spoiled[kept]
        self._origin = self.start

    def discard_before(self, sample: float) -> None:
        self.start = self._clamp(sample)

    def span(self, start: float, end: float) -> Span:
        """What is held of that stretch. The view is valid until the next append."""
        first, last = self._clamp(start), self._clamp(end)
        return Span(self._samples[:, first - self._origin : last - self._origin], first)

    def is_clean_from(self, sample: float) -> bool:
        return sample >= self._spoiled_end

    def spoiled(self, start: float, end: float) -> np.ndarray:
        """The samples of that stretch that were not finite on some antenna.

        An antenna that has nothing else there is dead rather than spoiled, unless all are.
        """
        if self.is_clean_from(start):
            return _NONE
        first, last = self._clamp(start), self._clamp(end)
        flags = self._spoiled[first - self._origin : last - self._origin]
        dead = np.bitwise_and.reduce(flags)
        if dead != (1 << self.n_antennas) - 1:
            flags = flags & ~dead
        return first + np.flatnonzero(flags)

    def _clamp(self, sample: float) -> int:
        return self.start if sample < self.start else self.end if sample > self.end else int(sample)


_NONE = np.empty(0, int)
