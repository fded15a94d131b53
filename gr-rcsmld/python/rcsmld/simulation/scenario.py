"""An emulated link, and the paper's four tests."""

from dataclasses import dataclass, fields, replace
from numbers import Integral
from typing import Any

from rcsmld.channel import ChannelEmulator, ChannelSettings
from rcsmld.channel.correlation import Correlation
from rcsmld.channel.emulator import MAX_ANTENNAS
from rcsmld.errors import UserError
from rcsmld.lte.cell import Cell
from rcsmld.lte.scheduler import Scheduler
from rcsmld.lte.ue import UeConfig

__all__ = ["PRESETS", "Scenario"]


@dataclass(frozen=True)
class Scenario:
    """A cell, one UE that gets every PRB, and the channel between them. The defaults are the paper's Test 1.

    The fields are those of Cell, UeConfig, Scheduler and ChannelSettings; `antennas` are the receiver's.

    A link is judged by `simulation.tally.Tally`, which counts each transport block by itself:
      throughput_fraction   bits of the blocks delivered / bits of all transmissions. A block is delivered once, but
                            counts below the line each time that it is sent: 1 if all pass at once, 0.5 if all need two.
      bler                  first transmissions that failed / first transmissions
      residual_bler         blocks never delivered / first transmissions
    """

    prb: int = 6
    ports: int = 4
    antennas: int = 4
    pci: int = 1
    extended_cp: bool = False
    rnti: int = 0x1234
    tm: int = 3
    p_a_db: float | None = None
    p_b: int | None = None
    qam256: bool = False
    rank: int = 4
    mcs: int | tuple[int, ...] = 16
    pmi: int | None = None
    cfi: int = 3
    sync_subframes: str = "empty"
    max_transmissions: int = 4
    profile: str = "ETU"
    doppler_hz: float = 300.0
    correlation: Correlation = "low"
    snr_db: float = 20.0
    evm: float = 0.06
    cfo_hz: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type is int and not isinstance(value, Integral):
                raise UserError(f"{field.name} must be a whole number, not {value!r}")
        if not 1 <= self.antennas <= MAX_ANTENNAS:
            raise UserError(f"antennas must be 1 to {MAX_ANTENNAS}, not {self.antennas!r}")
        channel = self.channel
        for name in ("profile", "doppler_hz", "correlation"):
            object.__setattr__(self, name, getattr(channel, name))
        if isinstance(self.mcs, list):
            object.__setattr__(self, "mcs", tuple(self.mcs))
        self.scheduler()

    @property
    def cell(self) -> Cell:
        return Cell(self.pci, self.prb, self.ports, self.extended_cp)

    @property
    def ue(self) -> UeConfig:
        return UeConfig(self.rnti, self.tm, self.p_a_db, self.p_b, qam256=self.qam256)

    @property
    def channel(self) -> ChannelSettings:
        return ChannelSettings(self.profile, self.doppler_hz, self.correlation, self.snr_db, self.evm, self.cfo_hz)

    @property
    def scheduler_options(self) -> dict[str, Any]:
        """The keyword arguments of Scheduler, apart from the seed."""
        names = ("rank", "mcs", "cfi", "pmi", "max_transmissions", "sync_subframes")
        return {name: getattr(self, name) for name in names}

    def scheduler(self, seed: int = 0, **further_options: Any) -> Scheduler:
        return Scheduler(self.cell, self.ue, seed=seed, **(self.scheduler_options | further_options))

    def emulator(self, seed: int = 0) -> ChannelEmulator:
        return ChannelEmulator(self.ports, self.antennas, self.cell.sample_rate, self.channel, seed)

    @property
    def bits_per_layer(self) -> tuple[int, ...]:
        return tuple(block.bits_per_symbol for block in self.scheduler().block_formats() for _ in range(block.layers))

    @property
    def peak_mbps(self) -> float:
        """The throughput when every block passes at once."""
        scheduler = self.scheduler()
        return sum(block.size_bits for subframe in range(10) for block in scheduler.block_formats(subframe)) / 1e4

    def changed(self, **changes: Any) -> "Scenario":
        """A copy. Ports, antennas, mode and rank follow each other where only some of them are given."""
        ports = changes.setdefault("ports", 1 if changes.get("tm") == 1 else self.ports)
        if ports != self.ports:
            changes.setdefault("antennas", ports)
            changes.setdefault("tm", 1 if ports == 1 else 3 if self.tm == 1 else self.tm)
        highest_rank = min(ports, changes.get("antennas", self.antennas)) if changes.get("tm", self.tm) > 2 else 1
        changes.setdefault("rank", min(self.rank, highest_rank))
        return replace(self, **changes)


# Table I of the paper. The MCS is the one nearest to each test's code rate: 0.72, 0.85, 0.33 and 0.72.
PRESETS = {
    1: Scenario(),
    2: Scenario(mcs=24, doppler_hz=70, snr_db=32.0),
    3: Scenario(mcs=4, doppler_hz=70, correlation="high"),
    4: Scenario(doppler_hz=70, correlation=(0.1, 0.1), snr_db=32.0),
}
