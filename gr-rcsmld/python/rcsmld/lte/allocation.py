"""Resource allocation types 0, 1 and 2 (36.213 7.1.6), and distributed resource blocks (36.211 6.2.3.2).

Functions that read a field return None where its value allocates nothing, or is not allowed.
"""

from collections.abc import Iterable
from functools import cache

from rcsmld.lte.grant import Prbs

_RBG_SIZES = {6: 1, 15: 2, 25: 2, 50: 3, 75: 4, 100: 4}  # 36.213 Table 7.1.6.1-1
_GAPS = {6: (3,), 15: (8,), 25: (12,), 50: (27, 9), 75: (32, 16), 100: (48, 16)}  # 36.211 Table 6.2.3.2-1


def in_both_slots(prbs: Iterable[int]) -> Prbs:
    ascending = tuple(sorted(prbs))
    return ascending, ascending


def bitmap_width(n_prb: int) -> int:
    """Bits of the allocation field of types 0 and 1."""
    return -(-n_prb // _RBG_SIZES[n_prb])


def allocation_types(n_prb: int) -> tuple[int, ...]:
    """Those that DCI formats 1, 2 and 2A can choose from."""
    return (0, 1) if n_prb > 10 else (0,)


@cache
def _bitmaps(n_prb: int, allocation_type: int) -> tuple[tuple[range, ...], ...]:
    """For each value of the bits that precede the bitmap, the PRBs that its bits stand for, last bit first."""
    size, width = _RBG_SIZES[n_prb], bitmap_width(n_prb)
    if allocation_type == 0:
        return (tuple(range(first, min(first + size, n_prb)) for first in range(0, n_prb, size))[::-1],)
    width -= (size - 1).bit_length() + 1
    bitmaps = []
    for subset in range(size):
        members = [range(prb, prb + 1) for prb in range(n_prb) if prb // size % size == subset]
        bitmaps += [tuple(members[:width])[::-1], tuple(members[-width:])[::-1]]  # without the shift, and with it
    return tuple(bitmaps)


def bitmap_prbs(n_prb: int, allocation_type: int, field: int) -> Prbs | None:
    """The PRBs of a type 0 or type 1 allocation."""
    bitmaps = _bitmaps(n_prb, allocation_type)
    choice = field >> len(bitmaps[0])
    if choice >= len(bitmaps):
        return None
    prbs = [prb for bit, group in enumerate(bitmaps[choice]) if field >> bit & 1 for prb in group]
    return in_both_slots(prbs) if prbs else None


def bitmap_field(n_prb: int, prbs: Prbs) -> tuple[int, int] | None:
    """(allocation type, field) that give exactly these PRBs."""
    wanted = set(prbs[0])
    for allocation_type in allocation_types(n_prb):
        for choice, groups in enumerate(_bitmaps(n_prb, allocation_type)):
            field = choice << len(groups) | sum(1 << bit for bit, group in enumerate(groups) if group[0] in wanted)
            if bitmap_prbs(n_prb, allocation_type, field) == prbs:
                return allocation_type, field
    return None


def riv_width(n_blocks: int) -> int:
    """Bits that hold every resource indication value (RIV) of a type 2 allocation among `n_blocks`."""
    return (n_blocks * (n_blocks + 1) // 2 - 1).bit_length()


def riv_of(n_blocks: int, run: range) -> int:
    if len(run) - 1 <= n_blocks // 2:
        return n_blocks * (len(run) - 1) + run.start
    return n_blocks * (n_blocks - len(run) + 1) + n_blocks - 1 - run.start


def run_of(n_blocks: int, riv: int) -> range | None:
    """The consecutive blocks that a RIV stands for."""
    if riv >= n_blocks * (n_blocks + 1) // 2:
        return None
    extra, start = divmod(riv, n_blocks)
    if start + extra >= n_blocks:
        extra, start = n_blocks - extra, n_blocks - 1 - start
    return range(start, start + extra + 1)


def gaps(n_prb: int) -> range:
    """The values of a DCI's gap bit: 0 for the first gap, and from 50 PRBs on 1 for the second."""
    return range(len(_GAPS[n_prb]))


def compact_step(n_prb: int) -> int:
    """DCI format 1C counts resource blocks in steps of this many."""
    return 2 if n_prb < 50 else 4


@cache
def distributed_blocks(n_prb: int, gap: int) -> tuple[tuple[int, int], ...]:
    """For each distributed virtual resource block (VRB), its PRB in the first slot and in the second."""
    spacing, group = _GAPS[n_prb][gap], _RBG_SIZES[n_prb]
    half = spacing if gap else min(spacing, n_prb - spacing)
    unit = 2 * half
    rows = -(-unit // (4 * group)) * group
    # VRBs are written by row and read by column; the second and fourth columns are the shorter ones.
    column_starts, column_lengths = (0, rows, half, half + rows), (rows, half - rows) * 2
    places = [
        start + row
        for row in range(rows)
        for start, length in zip(column_starts, column_lengths, strict=True)
        if row < length
    ]

    def prb(place: int) -> int:
        return place if place < half else place - half + spacing

    return tuple(
        (first + prb(place), first + prb((place + half) % unit))
        for first in range(0, n_prb // unit * unit if gap else unit, unit)
        for place in places
    )


def distributed_prbs(n_prb: int, vrbs: range, gap: int = 0) -> Prbs | None:
    """The PRBs of consecutive distributed VRBs."""
    blocks = distributed_blocks(n_prb, gap)[vrbs.start : vrbs.stop]
    if not blocks or len(blocks) != len(vrbs):
        return None
    return tuple(sorted(first for first, _ in blocks)), tuple(sorted(second for _, second in blocks))


def distributed_run(n_prb: int, prbs: Prbs, gap: int) -> range | None:
    """The consecutive distributed VRBs that give exactly these PRBs."""
    vrbs = [vrb for vrb, (first, _) in enumerate(distributed_blocks(n_prb, gap)) if first in prbs[0]]
    run = range(vrbs[0], vrbs[-1] + 1) if vrbs else range(0)
    return run if distributed_prbs(n_prb, run, gap) == prbs else None
