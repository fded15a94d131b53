"""What the decoder remembers of a transport block from one transmission to the next (36.321 5.3)."""

from typing import NamedTuple

import rcsmld._coding as _coding
from rcsmld.lte.cell import TTI_PERIOD, Cell
from rcsmld.lte.grant import BlockGrant, Grant, is_sib1_subframe

ROUND_TRIP_MS = 8
STALE_AFTER_MS = 256
SIB1_PERIOD_MS = 80
LONGEST_SI_WINDOW_MS = 40

# (rnti, HARQ process or the kind of broadcast, block index)
BufferKey = tuple[int, int | str, int]


class Combination(NamedTuple):
    """The sum of a buffer's latest transmissions."""

    soft_buffer: _coding.SoftBuffer | None
    transmissions: int


NOTHING = Combination(None, 0)


class History(NamedTuple):
    """A buffer's state after its latest transmission."""

    cell: Cell
    tti: int
    ndi: int
    size_bits: int
    payload: bytes | None  # once it has passed
    # Longest first. There are several where a transmission may have been the first of a new block.
    combinations: tuple[Combination, ...]


def buffer_key(tti: int, grant: Grant, block: BlockGrant) -> BufferKey:
    if grant.harq_id is None:
        return grant.rnti, "sib1" if is_sib1_subframe(tti) else "other", block.index
    return grant.rnti, grant.harq_id, block.index


def may_continue(history: History, cell: Cell, tti: int, grant: Grant, block: BlockGrant) -> bool:
    """Whether the block can be a retransmission of the one that its buffer holds."""
    age = (tti - history.tti) % TTI_PERIOD
    if grant.harq_id is not None and block.ndi != history.ndi:
        return False
    if age == 0 or cell != history.cell or block.size_bits not in (None, history.size_bits):
        return False
    if grant.harq_id is not None:
        return age <= STALE_AFTER_MS
    if is_sib1_subframe(tti):
        return tti // SIB1_PERIOD_MS == history.tti // SIB1_PERIOD_MS and tti > history.tti
    return age < LONGEST_SI_WINDOW_MS


def must_continue(history: History, tti: int, grant: Grant) -> bool:
    """Whether a block that may continue `history` can be nothing else.

    NDI is one bit, so after a block whose grants were all missed, the next one looks like a retransmission. That
    takes two round trips. Broadcasts have no NDI at all.
    """
    return grant.harq_id is not None and (tti - history.tti) % TTI_PERIOD // ROUND_TRIP_MS == 1
