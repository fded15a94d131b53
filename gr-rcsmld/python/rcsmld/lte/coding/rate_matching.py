"""Rate matching for the turbo code (36.212 5.1.4.1)."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rcsmld.errors import UserError
from rcsmld.lte.coding.segmentation import CodeBlock
from rcsmld.lte.coding.subblock import COLUMNS, TURBO_COLUMN_ORDER, read_order
from rcsmld.lte.coding.turbo import TAIL


class CircularBuffer(NamedTuple):
    order: np.ndarray  # uint16 indices into the coded streams [3, k + 4], flattened; padding and fillers left out
    starts: tuple[int, ...]  # where in `order` each redundancy version begins

    def sent(self, rv: int, e: int) -> np.ndarray:
        """The indices of the e bits of one transmission."""
        return self.order.take(self.starts[rv] + np.arange(e), mode="wrap")


@lru_cache(maxsize=256)
def circular_buffer(block: CodeBlock, limit: int | None) -> CircularBuffer:
    """The buffer of one code block, cut to the `limit` soft bits that the UE has for it."""
    length = block.k + TAIL
    first, shifted = (read_order(length, TURBO_COLUMN_ORDER, shift) for shift in (0, 1))
    systematic = np.where(first < block.filler_bits, -1, first)
    parity1 = np.where(first < block.filler_bits, -1, first + length)
    parity2 = np.where(shifted < 0, -1, shifted + 2 * length)
    buffer = np.concatenate([systematic, np.stack([parity1, parity2], axis=1).ravel()])[:limit]
    is_sent = buffer >= 0
    order = buffer[is_sent].astype(np.uint16)
    if order.size == 0:
        raise UserError(f"a soft buffer of {limit} bits for each code block holds no coded bit")
    order.flags.writeable = False
    rows = first.size // COLUMNS
    k0 = [rows * (2 * -(-buffer.size // (8 * rows)) * rv + 2) % buffer.size for rv in range(4)]
    return CircularBuffer(order, tuple(int(np.count_nonzero(is_sent[:k])) % order.size for k in k0))


def share_bits(g: int, unit: int, count: int) -> list[int]:
    """E for each of `count` code blocks: g bits in whole units of N_L * Q_m. The last blocks get the spare ones."""
    units, spare = divmod(g // unit, count)
    return [unit * (units + (r >= count - spare)) for r in range(count)]
