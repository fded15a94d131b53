"""What the front end tells the user when it cannot decode."""

from dataclasses import dataclass, field, replace

from rcsmld.lte.cell import BANDWIDTHS_MHZ, Cell
from rcsmld.receiver.events import Notice
from rcsmld.receiver.sync.cancellation import ALL_PCIS
from rcsmld.receiver.sync.lock import least_sample_rate
from rcsmld.receiver.sync.narrowband import Narrowband
from rcsmld.receiver.sync.sighting import sight


def _msps(rate: float) -> str:
    return f"{rate / 1e6:.6g} Msps"


def tdd(pci: int) -> Notice:
    return Notice(
        "tdd", f"The cell with PCI {pci} is TDD. Only FDD can be decoded: tune to the downlink of an FDD band."
    )


def narrow_capture(cell: Cell, sample_rate: float) -> Notice:
    return Notice(
        "narrow_capture",
        f"The capture is narrower than the carrier: the cell with PCI {cell.pci} is {BANDWIDTHS_MHZ[cell.n_prb]} MHz "
        f"wide ({cell.n_prb} PRB), and {_msps(sample_rate)} holds only its centre. Nothing but the MIB can be read. "
        f"Record at {_msps(least_sample_rate(cell))} or more; {_msps(cell.sample_rate)} is usual.",
    )


def filtered_capture(cell: Cell) -> Notice:
    return Notice(
        "narrow_capture",
        f"The capture is narrower than the carrier: the cell with PCI {cell.pci} is {BANDWIDTHS_MHZ[cell.n_prb]} MHz "
        "wide, and its edges have been filtered away. Blocks sent there will fail. Widen the radio's bandwidth.",
    )


@dataclass
class Clues:
    """What a search has come across without getting a lock."""

    sample_rate: float
    wanted: int | None = None
    readable: set[int] = field(default_factory=set)  # PCIs that gave a MIB
    unreadable: set[int] = field(default_factory=set)
    tdd: int | None = None
    swapped: int | None = None  # a PCI that gives its MIB with I and Q swapped
    any_power: bool = False

    def try_swapped(self, narrow: Narrowband) -> None:
        if self.swapped is None and not self.readable:
            sighting = sight(replace(narrow, samples=narrow.samples.conj()), ALL_PCIS)
            if sighting and sighting.mib:
                self.swapped = sighting.cell.pci

    @property
    def conclusive(self) -> bool:
        """Whether the verdict need not wait for more input."""
        return self.tdd is not None or self.swapped is not None

    def verdict(self) -> Notice:
        if self.tdd is not None:
            return tdd(self.tdd)
        if self.wanted is not None and (self.readable or self.wanted in self.unreadable):
            state = "was seen, but its MIB could not be read" if self.wanted in self.unreadable else "was not found"
            others = ", ".join(map(str, sorted(self.readable))) or "none"
            return Notice("pci_not_found", f"The cell with PCI {self.wanted} {state}. Other PCIs found: {others}.")
        return Notice("no_cell", f"No LTE cell found. {self._advice()}")

    def _advice(self) -> str:
        if self.swapped is not None:
            return (
                f"I and Q are swapped (the spectrum is mirrored): swapped back, the samples hold the cell with PCI "
                f"{self.swapped}. Swap I and Q, or conjugate the samples."
            )
        checks = (
            f"Check the sample rate (taken as {_msps(self.sample_rate)}), the sample format and number of channels, "
            "that I and Q are not swapped, and that the centre of an FDD downlink lies within 100 kHz of the tuning."
        )
        if not self.any_power:
            return f"The input is empty, shorter than a subframe, constant or not finite. {checks}"
        if self.unreadable:
            return (
                f"PCI {min(self.unreadable)} was seen, but its MIB could not be read: the signal may be too weak, or "
                f"too short (11 ms always hold a MIB). {checks}"
            )
        return checks
