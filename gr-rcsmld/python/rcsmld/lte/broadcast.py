"""When and how the source sends system information (36.331 5.2.1.2, 36.213 7.1.7)."""

from dataclasses import dataclass
from functools import lru_cache

from rcsmld.errors import UserError
from rcsmld.lte import allocation, mcs, pdcch, pdsch
from rcsmld.lte.cell import Cell
from rcsmld.lte.control_region import possible_cfis
from rcsmld.lte.dci_grant import BROADCAST_MCS, BROADCAST_TBS_COLUMNS, broadcast_rv, one_layer_scheme
from rcsmld.lte.grant import SI_RNTI, BlockGrant, Grant, Prbs, is_sib1_subframe
from rcsmld.lte.transmitter import ScheduledSubframe, Transmission

__all__ = ["SystemInformation"]

_SI_PERIOD = 80
_SI_SUBFRAME = 1
_SIB1_SUBFRAME = 5
# Low enough for every redundancy version to decode by itself.
_WANTED_CODE_RATE = 0.25


@dataclass(frozen=True)
class SystemInformation:
    """Encoded BCCH messages, each padded with zeros to the next block size.

    `sib1` goes in subframe 5 of every even frame, and `message` in subframe 1 of every eighth frame.
    """

    sib1: bytes | None = None
    message: bytes | None = None
    dci_format: str = "1A"

    def __post_init__(self) -> None:
        if self.dci_format not in ("1A", "1C"):
            raise UserError(f"system information takes DCI format 1A or 1C, not {self.dci_format!r}")

    def check(self, cell: Cell, cfi: int) -> None:
        """Refuse a message that the cell cannot carry."""
        for tti in (_SI_SUBFRAME, _SIB1_SUBFRAME):
            self.subframe(cell, tti, cfi)

    def subframe(self, cell: Cell, tti: int, cfi: int) -> ScheduledSubframe | None:
        """What is sent at `tti`, if anything. The CFI is raised where the common search space needs it."""
        payload = self.sib1 if is_sib1_subframe(tti) else self.message if tti % _SI_PERIOD == _SI_SUBFRAME else None
        if payload is None:
            return None
        cfi, i_tbs, size, prbs = _resources(cell, tti % 10, cfi, self.dci_format, 8 * len(payload))
        rv = broadcast_rv(tti) if is_sib1_subframe(tti) or self.dci_format == "1C" else 0
        block = BlockGrant(0, 0, 1, i_tbs, 2, size, rv, 0)
        grant = Grant(SI_RNTI, self.dci_format, prbs, one_layer_scheme(cell, None), None, None, (block,))
        return ScheduledSubframe(tti, cfi, (Transmission(grant, (bytes(payload).ljust(size // 8, b"\0"),), (1,)),))


@lru_cache(maxsize=16)
def _resources(cell: Cell, subframe: int, lowest_cfi: int, dci_format: str, bits: int) -> tuple[int, int, int, Prbs]:
    """(CFI, I_TBS, block size, PRBs) for a message of so many bits."""
    cfis = [n for n in possible_cfis(cell) if n >= lowest_cfi and pdcch.candidates(cell, subframe, n, SI_RNTI, "1A")]
    if dci_format == "1C":
        sizes = [(mcs.compact_block_size(i_tbs), i_tbs) for i_tbs in range(32)]
        step = allocation.compact_step(cell.n_prb)
        choices = [allocation.distributed_prbs(cell.n_prb, range(n)) for n in range(step, cell.n_prb + 1, step)]
    else:
        sizes = [(mcs.block_size(i_tbs, n), i_tbs) for i_tbs in BROADCAST_MCS for n in BROADCAST_TBS_COLUMNS]
        choices = [allocation.in_both_slots(range(n)) for n in range(1, cell.n_prb + 1)]
    if bits <= max(sizes)[0]:
        size, i_tbs = min(entry for entry in sizes if entry[0] >= bits)
        for prbs in filter(None, choices):
            rate = mcs.code_rate(size, 2 * len(pdsch.resource_elements(cell, subframe, cfis[0], prbs)[0]))
            if rate <= _WANTED_CODE_RATE:
                break
        if rate <= mcs.MAX_CODE_RATE:
            return cfis[0], i_tbs, size, prbs
    raise UserError(
        f"{bits // 8} bytes of system information do not fit {cell.n_prb} PRBs with DCI format {dci_format}"
    )
