"""Block error rate and throughput of the last moments."""

import math
import time
from collections import deque
from copy import copy
from typing import NamedTuple

from rcsmld.lte.cell import TTI_PERIOD
from rcsmld.lte.grant import SI_RNTI
from rcsmld.receiver.records import DecodedBlock
from rcsmld.simulation.tally import Tally

WINDOW_S = 1.0
_LONGEST_PAUSE = 1000  # subframes; a longer step is a jump, as when a recording starts again


class Rates(NamedTuple):
    bler: float  # NaN when no block was sent
    mbps: float  # per second of signal, however fast that is played


class LinkCounts:
    """Counts the UE's blocks or, until there is one, system information. One thread adds, and another reads."""

    def __init__(self) -> None:
        self.heard = self.has_unicast = False
        self._tally, self._subframes = Tally(), 0
        self._tti: int | None = None
        self._usual_step = 1
        self._readings: deque[tuple[float, Tally, int]] = deque([(-math.inf, Tally(), 0)])

    def add(self, block: DecodedBlock) -> None:
        if block.tti != self._tti:
            step = 1 if self._tti is None else (block.tti - self._tti) % TTI_PERIOD
            if step <= _LONGEST_PAUSE:
                self._usual_step = step
            self._subframes += self._usual_step
            self._tti = block.tti
        self.heard = True
        self.has_unicast |= block.rnti != SI_RNTI
        if block.rnti != SI_RNTI:
            self._tally.add(block)
        elif not self.has_unicast:
            # Each repeat of system information is news to someone, so each counts.
            self._tally.count(block.size_bits, 1, block.crc_ok)

    def rates(self) -> Rates:
        """Over about the last WINDOW_S."""
        now, tally, subframes = time.monotonic(), copy(self._tally), self._subframes
        while len(self._readings) > 1 and self._readings[1][0] <= now - WINDOW_S:
            self._readings.popleft()
        _, earlier, earlier_subframes = self._readings[0]
        self._readings.append((now, tally, subframes))
        recent = Tally(**{name: count - getattr(earlier, name) for name, count in vars(tally).items()})
        mbps = recent.delivered_bits / max(1, subframes - earlier_subframes) / 1e3
        return Rates(recent.bler, mbps if self.heard else math.nan)
