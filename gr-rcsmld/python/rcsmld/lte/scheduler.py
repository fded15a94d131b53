"""The eNB's side of a link to one UE: what each subframe carries, with HARQ."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from rcsmld.errors import UserError
from rcsmld.lte import dci, framing
from rcsmld.lte.broadcast import SystemInformation
from rcsmld.lte.cell import TTI_PERIOD, Cell
from rcsmld.lte.control_region import cce_count
from rcsmld.lte.dci_grant import DISABLED_MCS_AND_RV
from rcsmld.lte.grant import HARQ_PROCESSES, RV_ORDER, BlockGrant, Grant, Prbs
from rcsmld.lte.link_format import SYNC_SUBFRAMES, BlockFormat, Link, make_link
from rcsmld.lte.mcs import retransmission_mcs
from rcsmld.lte.pdcch import AGGREGATION_LEVELS
from rcsmld.lte.transmitter import ScheduledSubframe, Transmission
from rcsmld.lte.ue import UeConfig

__all__ = ["Scheduler", "SystemInformation"]

MAX_TRANSMISSIONS = 8


@dataclass
class _SentBlock:
    """A transport block that a HARQ process holds."""

    format: BlockFormat
    rank: int  # when it was new
    payload: bytes
    ndi: int
    attempts: int = 0
    tti: int = 0  # of the latest attempt
    passed: bool | None = None  # None until the UE has answered that attempt


class Scheduler:
    """Subframe n uses HARQ process n % 8, and repeats its failed blocks before it takes new data.

    rank, mcs: spatial layers, and one MCS or one for each codeword. Both can be set between subframes.
    cfi: by default 2, or 3 where an extended PHICH needs it.
    pmi: TM4's codebook index; by default the first that the rank allows.
    max_transmissions: of one block. With 1, no feedback is needed.
    seed: random data depend only on it, the subframe count and the block's index.
    dci_format: "1A", or by default the transmission mode's own.
    prbs: PRB numbers, or a sequence of them for each slot; by default all.
    aggregation_level: by default the largest that fits.
    sync_subframes: for subframes 0 and 5, which have fewer REs. "lower" takes the highest MCS, up to `mcs`, whose code
        rate is no higher than elsewhere; "keep" lowers it only to stay within the limit of 0.93; "empty" sends no data.
    random_data: whether blocks are filled with random data when no payload waits. If not, they are not sent.
    system_information: messages for SI-RNTI. Their subframes carry nothing else.
    first_subframe: the subframe count at the start; tti = count % 10240.
    """

    def __init__(
        self,
        cell: Cell,
        ue: UeConfig,
        *,
        rank: int = 1,
        mcs: int | Sequence[int] = 0,
        cfi: int | None = None,
        pmi: int | None = None,
        max_transmissions: int = 1,
        seed: int = 0,
        dci_format: str | None = None,
        prbs: Sequence[int] | Prbs | None = None,
        aggregation_level: int | None = None,
        sync_subframes: str = "lower",
        random_data: bool = True,
        system_information: SystemInformation | None = None,
        first_subframe: int = 0,
    ) -> None:
        self._link = link = make_link(cell, ue, cfi, dci_format, prbs, pmi, sync_subframes)
        if max_transmissions not in range(1, MAX_TRANSMISSIONS + 1):
            raise UserError(f"max_transmissions must be 1 to {MAX_TRANSMISSIONS}, not {max_transmissions!r}")
        levels = [level for level in AGGREGATION_LEVELS if level <= cce_count(cell, link.cfi)]
        if aggregation_level not in (None, *levels):
            raise UserError(f"aggregation_level must be one of {levels} at CFI {link.cfi}, not {aggregation_level!r}")
        if not isinstance(seed, int | np.integer):
            raise UserError(f"seed must be a whole number, not {seed!r}")
        self._system_information = system_information or SystemInformation()
        self._system_information.check(cell, link.cfi)
        self.configure(rank, mcs)
        self._max_transmissions, self._seed, self._random_data = max_transmissions, seed, random_data
        self._aggregation_level = aggregation_level
        self._count = first_subframe
        self._grant = lru_cache(maxsize=256)(partial(_grant, link))
        self._queue = framing.PacketQueue()
        self._processes: list[dict[int, _SentBlock]] = [{} for _ in range(HARQ_PROCESSES)]

    def configure(self, rank: int, mcs: int | Sequence[int]) -> None:
        """Set both at once, for new data. After a refusal the old values stand."""
        self._formats = self._link.formats(rank, mcs)
        self._rank, self._mcs = rank, mcs

    @property
    def rank(self) -> int:
        return self._rank

    @rank.setter
    def rank(self, rank: int) -> None:
        self.configure(rank, self._mcs)

    @property
    def mcs(self) -> int | Sequence[int]:
        return self._mcs

    @mcs.setter
    def mcs(self, mcs: int | Sequence[int]) -> None:
        self.configure(self._rank, mcs)

    def block_formats(self, subframe: int = 1) -> tuple[BlockFormat, ...]:
        """Layers, MCS, modulation, size and code rate of the new blocks that subframe 0 to 9 can take."""
        return tuple(filter(None, self._formats[subframe]))

    @property
    def waiting(self) -> bool:
        """The next subframe's HARQ process still lacks feedback. `next` would take the silence as a failure."""
        blocks = self._processes[self._count % HARQ_PROCESSES].values()
        return self._max_transmissions > 1 and any(block.passed is None for block in blocks)

    @property
    def queued_bytes(self) -> int:
        return self._queue.queued_bytes

    @property
    def idle(self) -> bool:
        """No payload waits, and no block may yet be repeated."""
        return not self._queue and not any(self._unfinished(process) for process in self._processes)

    def queue_payload(self, payload: bytes) -> None:
        """Send a packet ahead of any random data. `rcsmld.lte.framing.Reassembler` recovers it from the blocks."""
        largest = max(block.size_bits for block in self.block_formats()) // 8
        if largest < framing.MIN_BLOCK_BYTES:
            raise UserError(f"blocks of {largest} bytes are too small for payloads: raise the MCS or the PRB count")
        self._queue.append(bytes(payload))

    def acknowledge(self, harq_id: int, index: int, ok: bool, tti: int | None = None) -> None:
        """The UE's answer to the latest transmission of a block. With `tti`, an answer to any other is ignored."""
        if harq_id not in range(HARQ_PROCESSES) or index not in (0, 1):
            raise UserError(f"feedback needs a HARQ process 0 to 7 and a block 0 or 1, not {harq_id!r} and {index!r}")
        block = self._processes[harq_id].get(index)
        if block is not None and tti in (None, block.tti):
            block.passed = block.passed or bool(ok)

    def next(self) -> ScheduledSubframe:
        count, link = self._count, self._link
        self._count += 1
        tti = count % TTI_PERIOD
        if broadcast := self._system_information.subframe(link.cell, tti, link.cfi):
            return broadcast
        if tti % 10 in SYNC_SUBFRAMES and not any(self._formats[tti % 10]):
            return ScheduledSubframe(tti, link.cfi)
        blocks = self._choose_blocks(count)
        if not blocks:
            return ScheduledSubframe(tti, link.cfi)
        for block in blocks.values():
            block.attempts, block.tti, block.passed = block.attempts + 1, tti, None
        return ScheduledSubframe(tti, link.cfi, (self._transmission(count % HARQ_PROCESSES, blocks),))

    def _unfinished(self, process: dict[int, _SentBlock]) -> dict[int, _SentBlock]:
        return {i: sent for i, sent in process.items() if not sent.passed and sent.attempts < self._max_transmissions}

    def _choose_blocks(self, count: int) -> dict[int, _SentBlock]:
        """By index, ascending."""
        process = self._processes[count % HARQ_PROCESSES]
        blocks = self._unfinished(process)
        for index, block in process.items():
            if index not in blocks:
                block.passed = bool(block.passed)  # given up: no answer is awaited any longer
        # A repeated block keeps its layers, so after a change of rank it goes without new data beside it.
        if all(block.rank == self._rank for block in blocks.values()):
            for index, block_format in enumerate(self._formats[count % 10]):
                if index in blocks or block_format is None or (index == 1 and not blocks):
                    continue
                if payload := self._new_payload(count, index, block_format.size_bits // 8):
                    ndi = 1 - process[index].ndi if index in process else 1
                    blocks[index] = process[index] = _SentBlock(block_format, self._rank, payload, ndi)
        return dict(sorted(blocks.items()))

    def _new_payload(self, count: int, index: int, n_bytes: int) -> bytes | None:
        block = self._queue.next_block(n_bytes)
        if block is None and self._random_data:
            return framing.random_block(self._seed, count, index, n_bytes)
        return block

    def _transmission(self, harq_id: int, blocks: dict[int, _SentBlock]) -> Transmission:
        sent = blocks.values()
        grant = self._grant(harq_id, *[(i, block.format, block.attempts, block.ndi) for i, block in blocks.items()])
        payloads, attempts = tuple([block.payload for block in sent]), tuple([block.attempts for block in sent])
        return Transmission(grant, payloads, attempts, self._aggregation_level)


def _grant(link: Link, harq_id: int, *blocks: tuple[int, BlockFormat, int, int]) -> Grant:
    """For blocks given as (index, format, attempts, NDI)."""
    grants = []
    for codeword, (index, block_format, attempts, ndi) in enumerate(blocks):
        layers, mcs, bits_per_symbol, size_bits, _ = block_format
        rv = RV_ORDER[(attempts - 1) % len(RV_ORDER)]
        size: int | None = size_bits
        # A repeat keeps its MCS, which tells the size to a UE that missed the first DCI, unless that disables it.
        if (mcs, rv) == DISABLED_MCS_AND_RV and link.dci_format in dci.TWO_BLOCK_FORMATS:
            mcs, size = retransmission_mcs(bits_per_symbol, link.qam256), None
        grants.append(BlockGrant(index, codeword, layers, mcs, bits_per_symbol, size, rv, ndi))
    scheme, pmi = link.precoding(sum(grant.layers for grant in grants))
    return Grant(link.ue.rnti, link.dci_format, link.prbs, scheme, pmi, harq_id, tuple(grants))
