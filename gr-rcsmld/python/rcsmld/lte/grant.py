"""A downlink grant with everything that its DCI implies worked out (36.213 7.1)."""

from dataclasses import dataclass
from typing import Literal

SI_RNTI = 0xFFFF
HARQ_PROCESSES = 8
RV_ORDER = (0, 2, 3, 1)

Scheme = Literal["single_port", "transmit_diversity", "large_delay_cdd", "closed_loop"]
Prbs = tuple[tuple[int, ...], tuple[int, ...]]  # for each slot, ascending


@dataclass(frozen=True)
class BlockGrant:
    """One enabled transport block."""

    index: int  # 0 or 1: its place in the DCI, which names its HARQ buffer
    codeword: int
    layers: int  # spatial layers that carry it: 1 under transmit diversity
    mcs: int
    bits_per_symbol: int
    size_bits: int | None  # None where the MCS says "as in the first transmission"
    rv: int
    ndi: int


@dataclass(frozen=True)
class Grant:
    """One PDSCH assignment."""

    rnti: int
    dci_format: str  # "1", "1A", "1C", "2" or "2A"
    prbs: Prbs
    scheme: Scheme
    pmi: int | None  # the 36.211 codebook index, for "closed_loop"
    harq_id: int | None  # None for system information
    blocks: tuple[BlockGrant, ...]  # in codeword order

    def __hash__(self) -> int:
        """Grants key several caches in each subframe. The whole PRB list and blocks would be slow to hash."""
        first = self.blocks[0]
        return hash((self.rnti, self.harq_id, len(self.prbs[0]), self.prbs[0][:1], first.mcs, first.rv, first.ndi))

    @property
    def bits_per_layer(self) -> tuple[int, ...]:
        """Bits per symbol of each spatial layer. Transmit diversity counts as one layer."""
        return tuple(block.bits_per_symbol for block in self.blocks for _ in range(block.layers))


def is_sib1_subframe(tti: int) -> bool:
    """Subframe 5 of the even frames, which no other system information may use (36.331 5.2.1.2)."""
    return tti % 20 == 5
