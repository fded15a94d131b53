"""What a grant alone says about its codewords. A steady link repeats its grants, so this is worked out once."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rcsmld.lte.cell import Cell
from rcsmld.lte.coding import dlsch
from rcsmld.lte.grant import SI_RNTI, BlockGrant, Grant
from rcsmld.lte.scrambling import gold_sequence, pdsch_c_init


class CodewordLayout(NamedTuple):
    cell: Cell
    grant: Grant
    block: BlockGrant
    columns: slice  # among a row's LLRs
    scrambling: np.ndarray
    g: int  # coded bits
    n_l: int
    n_ir: int | None

    def code(self, size_bits: int, rv: int) -> dlsch.TransportCode:
        return dlsch.transport_code(size_bits, self.g, self.block.bits_per_symbol, self.n_l, rv, self.n_ir)


@lru_cache(maxsize=512)
def codeword_layouts(
    cell: Cell, subframe: int, grant: Grant, n_re: int, n_ir: int | None
) -> tuple[CodewordLayout, ...]:
    """One for each of the grant's blocks, in subframe 0 to 9. `n_ir` is the UE's, and does not bind broadcasts."""
    layouts, columns = [], slice(0, 0)
    for block in grant.blocks:
        columns = slice(columns.stop, columns.stop + block.bits_per_symbol * block.layers)
        coded_bits = n_re * (columns.stop - columns.start)
        scrambling = gold_sequence(pdsch_c_init(cell, subframe, grant.rnti, block.codeword), coded_bits)
        n_l = 2 if grant.scheme == "transmit_diversity" else block.layers
        g = coded_bits - coded_bits % (n_l * block.bits_per_symbol)
        limit = None if grant.rnti == SI_RNTI else n_ir
        layouts.append(CodewordLayout(cell, grant, block, columns, scrambling, g, n_l, limit))
    return tuple(layouts)
