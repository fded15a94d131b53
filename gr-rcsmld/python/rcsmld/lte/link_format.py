"""The source's choices for new data: checked against the cell and the UE, and fitted to subframes 0 and 5."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rcsmld.errors import UserError
from rcsmld.lte import dci, pdsch
from rcsmld.lte.cell import Cell
from rcsmld.lte.coding.dlsch import soft_buffer_limit
from rcsmld.lte.control_region import possible_cfis
from rcsmld.lte.dci_allocation import allocation_fields
from rcsmld.lte.dci_grant import layers_per_codeword, one_layer_scheme, uses_256qam_table
from rcsmld.lte.grant import Prbs, Scheme
from rcsmld.lte.mcs import MAX_CODE_RATE, block_size, code_rate, highest_mcs, mcs_table
from rcsmld.lte.ue import UeConfig

SYNC_SUBFRAMES = (0, 5)
SYNC_RULES = ("lower", "keep", "empty")
_ORDINARY_SUBFRAME = 1


class BlockFormat(NamedTuple):
    layers: int
    mcs: int
    bits_per_symbol: int
    size_bits: int
    code_rate: float


@dataclass(frozen=True)
class Link:
    """What stays fixed while a scheduler runs."""

    cell: Cell
    ue: UeConfig
    cfi: int
    dci_format: str
    prbs: Prbs
    pmi: int | None
    sync_subframes: str

    @property
    def qam256(self) -> bool:
        return uses_256qam_table(self.ue, self.dci_format)

    def precoding(self, layers: int) -> tuple[Scheme, int | None]:
        """The scheme and codebook index for so many spatial layers."""
        if self.dci_format == "2":
            pmis = self._pmis(layers)
            return "closed_loop", self.pmi if self.pmi in pmis else pmis[0]
        return ("large_delay_cdd" if layers > 1 else one_layer_scheme(self.cell, self.ue)), None

    def _pmis(self, layers: int) -> range:
        return range(16) if self.cell.n_ports == 4 else range(4) if layers == 1 else range(1, 3)

    def formats(self, rank: int, mcs: int | Sequence[int]) -> list[tuple[BlockFormat | None, ...]]:
        """For subframes 0 to 9, the format of each codeword, or None where it takes no new data."""
        self._check_rank(rank)
        layers = layers_per_codeword(rank, min(rank, 2))
        chosen = [self._checked_format(n, i_mcs) for n, i_mcs in zip(layers, self._mcs_pair(mcs), strict=False)]
        return [
            tuple(self._fitted(subframe, block) if subframe in SYNC_SUBFRAMES else block for block in chosen)
            for subframe in range(10)
        ]

    def _check_rank(self, rank: int) -> None:
        highest = self.cell.n_ports if self.dci_format in dci.TWO_BLOCK_FORMATS else 1
        if not isinstance(rank, int | np.integer) or not 1 <= rank <= highest:
            raise UserError(
                f"rank must be {f'1 to {highest}' if highest > 1 else 1} in TM{self.ue.tm} with DCI format "
                f"{self.dci_format} and {self.cell.n_ports} port(s), not {rank!r}"
            )
        if self.dci_format == "2" and self.pmi is not None and self.pmi not in (pmis := self._pmis(rank)):
            raise UserError(
                f"pmi must be {pmis[0]} to {pmis[-1]} at rank {rank} with {self.cell.n_ports} ports, not {self.pmi!r}"
            )

    def _mcs_pair(self, mcs: int | Sequence[int]) -> list[int]:
        values = list(mcs) if isinstance(mcs, Sequence) else [mcs]
        highest = highest_mcs(self.qam256)
        if len(values) not in (1, 2) or not all(isinstance(n, int | np.integer) and 0 <= n <= highest for n in values):
            raise UserError(f"mcs must be 0 to {highest}, one value or one for each codeword, not {mcs!r}")
        return [int(values[0]), int(values[-1])]

    def _format(self, subframe: int, layers: int, mcs: int) -> BlockFormat:
        bits_per_symbol, i_tbs = mcs_table(self.qam256)[mcs]
        assert i_tbs is not None
        size = block_size(i_tbs, len(self.prbs[0]), layers)
        n_re = len(pdsch.resource_elements(self.cell, subframe, self.cfi, self.prbs)[0])
        return BlockFormat(layers, mcs, bits_per_symbol, size, code_rate(size, n_re * layers * bits_per_symbol))

    def _highest_within(self, subframe: int, block: BlockFormat, limit: float) -> BlockFormat | None:
        lower = (self._format(subframe, block.layers, mcs) for mcs in range(block.mcs, -1, -1))
        return next((other for other in lower if other.code_rate <= limit), None)

    def _checked_format(self, layers: int, mcs: int) -> BlockFormat:
        block = self._format(_ORDINARY_SUBFRAME, layers, mcs)
        if block.code_rate > MAX_CODE_RATE:
            fitting = self._highest_within(_ORDINARY_SUBFRAME, block, MAX_CODE_RATE)
            raise UserError(
                f"MCS {mcs} does not fit {len(self.prbs[0])} PRB(s), {self.cell.n_ports} port(s) and CFI {self.cfi}: "
                f"its code rate would be {block.code_rate:.3f}, and the limit is {MAX_CODE_RATE}"
                + (f". MCS {fitting.mcs} fits" if fitting else "")
            )
        soft_bits = soft_buffer_limit(self.ue)
        if soft_bits and code_rate(block.size_bits, soft_bits) > MAX_CODE_RATE:
            raise UserError(f"MCS {mcs} gives blocks too large for the soft buffer of UE category {self.ue.category}")
        return block

    def _fitted(self, subframe: int, block: BlockFormat) -> BlockFormat | None:
        if self.sync_subframes == "empty":
            return None
        if self.sync_subframes == "keep":
            return self._highest_within(subframe, block, MAX_CODE_RATE)
        lowest = self._format(subframe, block.layers, 0)
        return self._highest_within(subframe, block, min(max(block.code_rate, lowest.code_rate), MAX_CODE_RATE))


def make_link(
    cell: Cell,
    ue: UeConfig,
    cfi: int | None,
    dci_format: str | None,
    prbs: Sequence[int] | Prbs | None,
    pmi: int | None,
    sync_subframes: str,
) -> Link:
    """Fill in the defaults, and refuse what the cell cannot send."""
    if ue.tm > 1 and cell.n_ports == 1:
        raise UserError(f"TM{ue.tm} needs a cell with 2 or 4 ports, not 1")
    cfis = possible_cfis(cell)
    cfi = max(2, cfis[0]) if cfi is None else cfi
    if cfi not in cfis:
        cause = " with an extended PHICH" if cell.extended_phich else ""
        raise UserError(f"cfi must be {' or '.join(map(str, cfis))}{cause}, not {cfi!r}")
    own_format = dci.FORMAT_OF_MODE[ue.tm]
    dci_format = dci_format or own_format
    if dci_format not in (own_format, "1A"):
        raise UserError(f"dci_format must be {own_format} or 1A in TM{ue.tm}, not {dci_format!r}")
    if sync_subframes not in SYNC_RULES:
        raise UserError(f"sync_subframes must be one of {', '.join(SYNC_RULES)}, not {sync_subframes!r}")
    slots = _slot_prbs(cell, range(cell.n_prb) if prbs is None else prbs)
    allocation_fields(cell.n_prb, dci_format, False, slots)
    return Link(cell, ue, int(cfi), dci_format, slots, pmi, sync_subframes)


def _slot_prbs(cell: Cell, prbs: Sequence[Any]) -> Prbs:
    slots = prbs if len(prbs) == 2 and all(isinstance(slot, Sequence) for slot in prbs) else (prbs, prbs)
    if not all(len(slot) and all(prb in range(cell.n_prb) for prb in slot) for slot in slots):
        raise UserError(f"prbs must list one or more of the PRBs 0 to {cell.n_prb - 1}, not {prbs!r}")
    first, second = (tuple(sorted(set(map(int, slot)))) for slot in slots)
    return first, second
