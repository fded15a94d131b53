"""Code block segmentation (36.212 5.1.2)."""

from bisect import bisect_left
from typing import NamedTuple

from rcsmld.lte.coding.turbo import BLOCK_SIZES

CRC_BITS = 24


class CodeBlock(NamedTuple):
    k: int
    filler_bits: int  # zeros at its start, which are not sent; no size of 36.213's tables needs any


def segment(size_bits: int) -> list[CodeBlock]:
    """The code blocks of a transport block of `size_bits`, not counting its CRC."""
    total, count = size_bits + CRC_BITS, 1
    if total > BLOCK_SIZES[-1]:
        count = -(-total // (BLOCK_SIZES[-1] - CRC_BITS))
        total += count * CRC_BITS
    index = bisect_left(BLOCK_SIZES, total / count)
    sizes = [BLOCK_SIZES[index]] * count
    if count > 1:
        smaller = (sum(sizes) - total) // (BLOCK_SIZES[index] - BLOCK_SIZES[index - 1])
        sizes[:smaller] = [BLOCK_SIZES[index - 1]] * smaller
    return [CodeBlock(k, sum(sizes) - total if r == 0 else 0) for r, k in enumerate(sizes)]
