"""Lists the cells on a carrier."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rcsmld.receiver.events import CellFound, Notice
from rcsmld.receiver.sync import notices
from rcsmld.receiver.sync.buffer import SampleBuffer
from rcsmld.receiver.sync.cancellation import peel
from rcsmld.receiver.sync.limits import antenna_rows, check_input
from rcsmld.receiver.sync.lock import cell_found, least_sample_rate
from rcsmld.receiver.sync.narrowband import narrowband
from rcsmld.receiver.sync.search import SHORTEST_MS, WINDOW_MS
from rcsmld.receiver.sync.sighting import Sighting

_HOP_MS = 30
_WINDOWS = 3  # searched from the first that holds a cell


@dataclass(frozen=True)
class ScannedCell:
    found: CellFound
    power_db: float  # of its pilots, against the strongest cell's
    sinr_db: float  # at its pilots, with stronger cells' pilots cancelled
    tdd: bool


def scan(samples: np.ndarray | Sequence[np.ndarray], sample_rate: float) -> tuple[list[ScannedCell], list[Notice]]:
    """The cells whose MIB can be read, strongest first, and what keeps any from being decoded.

    `samples` is [antennas, n]. About 100 ms are searched, from where the first cell appears.
    """
    check_input(sample_rate, len(samples))
    rows = antenna_rows(samples, len(samples))
    clues = notices.Clues(sample_rate)
    window, hop = (round(ms * sample_rate / 1000) for ms in (WINDOW_MS, _HOP_MS))
    seen: dict[int, list[Sighting]] = {}
    searched = 0
    for start in range(0, max(len(rows[0]) - window + hop, 1), hop):
        if len(rows[0]) < SHORTEST_MS * sample_rate / 1000 or searched == _WINDOWS:
            break
        buffer = SampleBuffer(len(rows))
        buffer.append([row[start : start + window] for row in rows])
        narrow = narrowband(buffer.span(0, window)._replace(start=start), sample_rate)
        clues.any_power |= bool(narrow.samples.any())
        for sighting, _ in peel(narrow):
            (clues.readable if sighting.mib else clues.unreadable).add(sighting.cell.pci)
            seen.setdefault(sighting.cell.pci, []).append(sighting)
        if start % (4 * hop) == 0:
            clues.try_swapped(narrow)
        searched += bool(clues.readable) or clues.conclusive
    if not clues.readable:
        return [], [clues.verdict()]

    powers = {pci: float(np.mean([one.power for one in seen[pci]])) for pci in clues.readable}
    cells = []
    found_notices: dict[str, Notice] = {}
    for pci in sorted(powers, key=powers.__getitem__, reverse=True):
        sighting, mib = next((one, one.mib) for one in seen[pci] if one.mib)
        coherence = min(max(sighting.coherence, 1e-3), 1 - 1e-4)
        power_db = 10 * math.log10(powers[pci] / max(powers.values()))
        sinr_db = 10 * math.log10(coherence / (1 - coherence))
        cells.append(ScannedCell(cell_found(mib, sighting.timeline), power_db, sinr_db, sighting.tdd))
        if sighting.tdd:
            found_notices.setdefault("tdd", notices.tdd(pci))
        elif sample_rate < least_sample_rate(mib.cell):
            found_notices.setdefault("narrow", notices.narrow_capture(mib.cell, sample_rate))
    return cells, list(found_notices.values())
