"""The fields and sizes of DCI formats 1, 1A, 1C, 2 and 2A for FDD (36.212 5.3.3.1).

A DCI is held as an int, its first bit the most significant.
"""

from collections.abc import Mapping
from functools import cache

from rcsmld.lte import allocation
from rcsmld.lte.cell import Cell

# 36.213 Table 7.1-5: the format that each transmission mode has beside 1A.
FORMAT_OF_MODE = {1: "1", 2: "1", 3: "2A", 4: "2"}
TWO_BLOCK_FORMATS = ("2", "2A")

_AMBIGUOUS_SIZES = frozenset({12, 14, 16, 20, 24, 26, 32, 40, 44, 56})  # Table 5.3.3.1.2-1
_PRECODING_WIDTHS = {("2", 2): 3, ("2", 4): 6, ("2A", 2): 0, ("2A", 4): 2}


@cache
def _layout(n_prb: int, n_ports: int, dci_format: str) -> dict[str, int]:
    """Field widths, in the order sent."""
    one_block = {"mcs0": 5, "harq_id": 3, "ndi0": 1, "rv0": 2, "tpc": 2}
    if dci_format == "1C":
        steps = len(allocation.distributed_blocks(n_prb, 0)) // allocation.compact_step(n_prb)
        return {"gap": len(allocation.gaps(n_prb)) - 1, "riv": allocation.riv_width(steps), "mcs0": 5, "padding": 0}
    bitmap = {"type": len(allocation.allocation_types(n_prb)) - 1, "bitmap": allocation.bitmap_width(n_prb)}
    forbidden = _AMBIGUOUS_SIZES
    if dci_format == "1A":
        # Format 0, which shares this size, is never the longer when the uplink is as wide as the downlink.
        fields = {"downlink": 1, "distributed": 1, "riv": allocation.riv_width(n_prb), **one_block}
    elif dci_format == "1":
        fields = {**bitmap, **one_block}
        forbidden |= {sum(_layout(n_prb, n_ports, "1A").values())}
    else:
        blocks = {"mcs0": 5, "ndi0": 1, "rv0": 2, "mcs1": 5, "ndi1": 1, "rv1": 2}
        precoding = _PRECODING_WIDTHS[dci_format, n_ports]
        fields = {**bitmap, "tpc": 2, "harq_id": 3, "swap": 1, **blocks, "precoding": precoding}
    fields["padding"] = 0
    while sum(fields.values()) in forbidden:
        fields["padding"] += 1
    return fields


def size(cell: Cell, dci_format: str) -> int:
    """Bits, without the CRC. Formats 2 and 2A exist only with 2 or 4 ports."""
    return sum(_layout(cell.n_prb, cell.n_ports, dci_format).values())


def pack(cell: Cell, dci_format: str, fields: Mapping[str, int]) -> int:
    """Fields that are not given are 0."""
    word = 0
    for name, width in _layout(cell.n_prb, cell.n_ports, dci_format).items():
        value = int(fields.get(name, 0))
        if value >> width:
            raise ValueError(f"{name} = {value} does not fit its {width} bits in DCI format {dci_format}")
        word = word << width | value
    return word


def unpack(cell: Cell, dci_format: str, word: int) -> dict[str, int]:
    fields = {}
    for name, width in reversed(_layout(cell.n_prb, cell.n_ports, dci_format).items()):
        word, fields[name] = divmod(word, 1 << width)
    return fields
