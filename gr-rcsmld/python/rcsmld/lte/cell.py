"""What is fixed for a cell, and how its subframes are counted."""

from dataclasses import dataclass

from rcsmld.errors import UserError

SUBCARRIER_HZ = 15_000
SUBCARRIERS_PER_PRB = 12
FFT_SIZES = {6: 128, 15: 256, 25: 512, 50: 1024, 75: 1536, 100: 2048}
BANDWIDTHS_MHZ = {6: 1.4, 15: 3, 25: 5, 50: 10, 75: 15, 100: 20}
PHICH_NG = ("1/6", "1/2", "1", "2")
# A subframe is named by its tti = 10 * SFN + subframe number, which wraps with the SFN.
TTI_PERIOD = 10_240


@dataclass(frozen=True)
class Cell:
    """The cell's identity and what its MIB says."""

    pci: int
    n_prb: int
    n_ports: int
    extended_cp: bool = False
    extended_phich: bool = False
    phich_ng: str = "1/6"

    def __post_init__(self) -> None:
        if self.pci not in range(504):
            raise UserError(f"pci must be 0 to 503, not {self.pci!r}")
        if self.n_prb not in FFT_SIZES:
            raise UserError(f"n_prb must be 6, 15, 25, 50, 75 or 100, not {self.n_prb!r}")
        if self.n_ports not in (1, 2, 4):
            raise UserError(f"n_ports must be 1, 2 or 4, not {self.n_ports!r}")
        if self.phich_ng not in PHICH_NG:
            raise UserError(f"phich_ng must be one of {', '.join(PHICH_NG)}, not {self.phich_ng!r}")

    def __hash__(self) -> int:
        """Quick, since cells key several caches in each subframe."""
        return self.pci + 504 * self.n_prb

    @property
    def n_subcarriers(self) -> int:
        return SUBCARRIERS_PER_PRB * self.n_prb

    @property
    def n_symbols(self) -> int:
        """OFDM symbols in a subframe."""
        return 12 if self.extended_cp else 14

    @property
    def fft_size(self) -> int:
        return FFT_SIZES[self.n_prb]

    @property
    def sample_rate(self) -> int:
        """The nominal rate, in Hz."""
        return SUBCARRIER_HZ * self.fft_size

    @property
    def subframe_samples(self) -> int:
        return self.sample_rate // 1000
