"""What a receiver's status messages add up to."""

import math
import time
from collections import deque

from rcsmld.lte.cell import BANDWIDTHS_MHZ
from rcsmld.receiver.events import CellFound, ChannelQuality, Dropped, Event, LockLost, Notice, Tracking

# A loss that is over sooner is counted but not shown, or a looping recording would make the state flicker.
_SHOWN_LOSS_S = 0.5
_SPEED_READINGS = 12
_NOTICES_ABOUT_SEARCH = ("no_cell", "pci_not_found", "tdd")


class CellState:
    """One thread notes events, and another reads."""

    def __init__(self) -> None:
        self.cell: CellFound | None = None
        self._notices: dict[str, str] = {}
        self._lost_at: float | None = None
        self._last_cause = ""
        self._losses = self._dropped = self._subframes = 0
        self._snr_db = self._cfo_hz = math.nan
        self._readings: deque[tuple[float, int]] = deque(maxlen=_SPEED_READINGS)

    def note(self, event: Event) -> None:
        match event:
            case CellFound():
                self.cell, self._cfo_hz, self._lost_at = event, event.cfo_hz, None
                self._notices = {code: n for code, n in self._notices.items() if code not in _NOTICES_ABOUT_SEARCH}
            case Tracking():
                self._cfo_hz = event.cfo_hz
            case ChannelQuality():
                self._subframes += event.subframes
                self._snr_db += 0.1 * (event.snr_db - self._snr_db)
                if not math.isfinite(self._snr_db):
                    self._snr_db = event.snr_db
            case LockLost():
                self._lost_at, self._last_cause = time.monotonic(), event.cause
                self._losses += 1
            case Dropped():
                self._dropped += event.subframes
            case Notice():
                self._notices = self._notices | {event.code: event.message}

    @property
    def lock(self) -> str:
        """One of "searching", "locked" and "lost"."""
        if (lost_at := self._lost_at) is not None and time.monotonic() - lost_at > _SHOWN_LOSS_S:
            return "lost"
        return "locked" if self.cell or self._subframes else "searching"

    def facts(self) -> list[str]:
        """The cell and its signal, in a few words each."""
        facts = []
        if cell := self.cell:
            facts += [f"Cell {cell.pci}", f"{BANDWIDTHS_MHZ[cell.n_prb]} MHz ({cell.n_prb} PRB)"]
            facts += [f"{cell.n_ports} port{'s' * (cell.n_ports > 1)}", *["extended CP"] * cell.extended_cp]
        if self.lock == "locked":
            if math.isfinite(self._snr_db):
                facts.append(f"SNR {self._snr_db:.1f} dB")
            if math.isfinite(self._cfo_hz):
                facts.append(f"offset {round(self._cfo_hz / 1e3, 2) + 0:+.2f} kHz")
            self._readings.append((now := time.monotonic(), subframes := self._subframes))
            then, earlier = self._readings[0]
            if now - then >= 1:
                facts.append(f"{(subframes - earlier) / (now - then) / 1e3:.1f}x real time")
        return facts

    def remarks(self) -> list[str]:
        """What has gone wrong, in sentences."""
        remarks = list(self._notices.values())
        if self._losses:
            times = "once" if self._losses == 1 else f"{self._losses} times"
            remarks.append(f"Lock lost {times} ({self._last_cause}).")
        if self._dropped:
            remarks.append(f"{self._dropped} subframes dropped, as the receiver fell behind.")
        return remarks
