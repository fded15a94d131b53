"""Block error rate and throughput of the last moments."""

import math
import time
from collections import deque
from copy import copy
from typing import NamedTuple

from rcsmld.lte.cell import TTI_PERIOD
from rcsmld.lte.grant import SI_RNTI
from rcsmld.receiver.records import BlockSummary, DecodedBlock
from rcsmld.simulation.tally import Tally

WINDOW = 500  # subframes
SILENCE_S = 2.0
_LONGEST_PAUSE = 1000  # subframes; a longer step is a jump, as when a recording starts again


class Rates(NamedTuple):
    bler: float  # NaN when no block was sent
    mbps: float  # per second of signal, however fast that is played


class LinkCounts:
    """Counts the UE's blocks or, until there is one, system information. One thread adds, and another reads."""

    def __init__(self) -> None:
        self.heard = self.has_unicast = False
        self._tally, self._subframes = Tally(), 0
        self._tti, self._usual_step = 0, 1
        self._readings: deque[tuple[Tally, int]] = deque([(Tally(), 0)])
        self._changed_at = 0.0

    def add(self, block: DecodedBlock | BlockSummary) -> None:
        if self.heard and block.tti != self._tti:
            if (step := (block.tti - self._tti) % TTI_PERIOD) <= _LONGEST_PAUSE:
                self._usual_step = step
            # The first subframe had no step before it, and is given the second's.
            self._subframes += self._usual_step * (1 if self._subframes else 2)
        self._tti, self.heard = block.tti, True
        self.has_unicast |= block.rnti != SI_RNTI
        if block.rnti != SI_RNTI:
            self._tally.add(block)
        elif not self.has_unicast:
            # Each repeat of system information is news to someone, so each counts.
            self._tally.count(block.size_bits, 1, bool(block.crc_ok))

    def rates(self) -> Rates:
        """Over the last WINDOW subframes or a little more. After SILENCE_S with no block, the throughput is 0."""
        reading = tally, subframes = copy(self._tally), self._subframes
        if reading != self._readings[-1]:
            self._readings.append(reading)
            self._changed_at = time.monotonic()
        elif self.heard and time.monotonic() - self._changed_at > SILENCE_S:
            self._readings = deque([reading])
            return Rates(math.nan, 0.0)
        while len(self._readings) > 1 and subframes - self._readings[1][1] >= WINDOW:
            self._readings.popleft()
        earlier, span = self._readings[0][0], subframes - self._readings[0][1]
        recent = Tally(**{name: count - getattr(earlier, name) for name, count in vars(tally).items()})
        return Rates(recent.bler, recent.delivered_bits / span / 1e3 if span else math.nan)
