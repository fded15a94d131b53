"""What `decode` has seen so far, in bounded memory."""

from dataclasses import asdict, dataclass
from typing import Any

from rcsmld.lte.grant import SI_RNTI
from rcsmld.receiver.events import CellFound, ChannelQuality, Dropped, Event, Gap, Notice, Tracking
from rcsmld.receiver.records import DecodedBlock
from rcsmld.recordings.network_identity import NetworkIdentity

MAX_LISTED_GAPS = 100


@dataclass
class BlockCounts:
    """Each transmission counts as a block. Bits count once, however often their block is sent."""

    blocks: int = 0
    crc_ok: int = 0
    bits: int = 0

    @property
    def bler(self) -> float | None:
        return 1 - self.crc_ok / self.blocks if self.blocks else None


class Tally:
    def __init__(self) -> None:
        self.cell: CellFound | None = None
        self.network: NetworkIdentity | None = None
        self.cfo_hz: float | None = None
        self.clock_ppm: float | None = None
        self.subframes = 0
        self.dropped_subframes = 0
        self.system_information = BlockCounts()
        self.unicast = BlockCounts()
        self.gaps: list[Gap] = []
        self.gap_count = 0
        self.gap_samples = 0
        self.notices: dict[str, Notice] = {}
        self._snr_db_sum = 0.0

    @property
    def snr_db(self) -> float | None:
        return self._snr_db_sum / self.subframes if self.subframes else None

    @property
    def throughput_bps(self) -> float:
        """Unicast bits over the time of the subframes that were received."""
        return 1000 * self.unicast.bits / self.subframes if self.subframes else 0.0

    def add(self, item: DecodedBlock | Event) -> None:
        match item:
            case DecodedBlock():
                counts = self.system_information if item.rnti == SI_RNTI else self.unicast
                counts.blocks += 1
                counts.crc_ok += item.crc_ok
                counts.bits += item.size_bits if item.crc_ok and not item.repeat else 0
            case CellFound():
                self.cell, self.cfo_hz = item, item.cfo_hz
            case Tracking():
                self.cfo_hz, self.clock_ppm = item.cfo_hz, item.clock_ppm
            case ChannelQuality():
                self.subframes += item.subframes
                self._snr_db_sum += item.snr_db * item.subframes
            case Dropped():
                self.dropped_subframes += item.subframes
            case Gap():
                self.gap_count += 1
                self.gap_samples += item.end_sample - item.start_sample
                if len(self.gaps) < MAX_LISTED_GAPS:
                    self.gaps.append(item)
            case Notice():
                self.notices.setdefault(item.code, item)

    def as_dict(self) -> dict[str, Any]:
        return {
            "pci": self.cell and self.cell.pci,
            "network": self.network and asdict(self.network),
            "subframes": self.subframes,
            "dropped_subframes": self.dropped_subframes,
            "snr_db": self.snr_db,
            "cfo_hz": self.cfo_hz,
            "clock_ppm": self.clock_ppm,
            "blocks": self.system_information.blocks + self.unicast.blocks,
            "crc_ok": self.system_information.crc_ok + self.unicast.crc_ok,
            "system_information": asdict(self.system_information),
            "unicast": asdict(self.unicast),
            "bler": self.unicast.bler,
            "throughput_bps": self.throughput_bps,
            "gap_count": self.gap_count,
            "gaps": [asdict(gap) for gap in self.gaps],
            "notices": [asdict(notice) for notice in self.notices.values()],
        }
