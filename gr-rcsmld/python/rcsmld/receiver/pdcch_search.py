"""The scores of the PCFICH and the blind search of the PDCCH, for many subframes at once."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

import rcsmld._receiver as _receiver
from rcsmld.errors import UserError
from rcsmld.lte import dci, pdcch
from rcsmld.lte.cell import Cell
from rcsmld.lte.coding import convolutional
from rcsmld.lte.control_region import CCE_RES, cce_count, cce_res, pcfich_res, possible_cfis
from rcsmld.lte.pcfich import pcfich_symbols
from rcsmld.lte.pdsch import control_symbols
from rcsmld.receiver.estimation import Channel

Wanted = tuple[tuple[int, str], ...]  # pairs of RNTI and DCI format


class Hit(NamedTuple):
    """A candidate whose CRC holds for a wanted RNTI, as one in 65536 does by chance."""

    rnti: int
    dci_format: str
    word: int
    place: pdcch.Candidate
    evidence: float  # see dci_evidence.py


class ControlRegions:
    """grid [n, symbols, rx, subcarriers] and h [n, symbols, rx, ports, subcarriers] of consecutive subframes."""

    def __init__(self, cell: Cell, tti: int, grid: np.ndarray, h: np.ndarray | Channel) -> None:
        symbols, width = control_symbols(cell, 3), cell.n_subcarriers
        n, _, n_rx, _ = grid.shape
        shape = h.responses.shape if isinstance(h, Channel) else h.shape
        fits = grid.shape[3] == width and (shape[0], *shape[2:]) == (n, n_rx, cell.n_ports, width)
        if not fits or min(grid.shape[1], shape[1]) < symbols:
            raise UserError(f"grid {grid.shape} and h {shape} do not hold the control region of {cell}")
        self._cell = cell
        channel = h if isinstance(h, Channel) else Channel(_contiguous(h, symbols))
        self._subframes = tti, _contiguous(grid, symbols), channel

    def cfi_scores(self) -> list[list[float]]:
        """[n, 3]: N0 times the log-likelihood of CFI 1, 2 and 3, less a constant."""
        return _plan(self._cell, ()).cfi_scores(*self._subframes)

    def search(
        self, wanted: Wanted, rows: Sequence[int], cfis: Sequence[int], enough: float = math.inf
    ) -> list[list[Hit]]:
        """The hits in each of the subframes `rows`, taken to have these CFIs; for one DCI, the largest place first.

        A DCI whose evidence is `enough` is not listed again from further places.
        """
        formats = _formats(wanted)
        hits: list[list[Hit]] = [[] for _ in rows]
        found = _plan(self._cell, wanted).search(*self._subframes, rows, cfis, enough)
        for attempt, rnti, number, word, level, first, evidence in found:
            hits[attempt].append(Hit(rnti, formats[number], word, pdcch.Candidate(level, first), evidence))
        return hits


def _contiguous(values: np.ndarray, symbols: int) -> np.ndarray:
    as_is = values.flags.c_contiguous and values.dtype == np.complex64
    return values if as_is else np.ascontiguousarray(values[:, :symbols], np.complex64)


def _formats(wanted: Wanted) -> list[str]:
    return list(dict.fromkeys(dci_format for _, dci_format in wanted))


@lru_cache(maxsize=16)
def _plan(cell: Cell, wanted: Wanted) -> Any:
    """The tables of lib/receiver/search.cc."""
    n_cce, formats = cce_count(cell, 3), _formats(wanted)
    res = np.zeros((2, 3, n_cce, CCE_RES), np.int32)
    for cfi in possible_cfis(cell):
        res[:, cfi - 1, : cce_count(cell, cfi)] = cce_res(cell, cfi)
    # These descramble, and make a 1 positive.
    signs = 2 * np.array([pdcch.scrambling(cell, subframe, n_cce) for subframe in range(10)], np.float32) - 1
    lengths = [dci.size(cell, dci_format) + pdcch.CRC_BITS for dci_format in formats]
    codes = [(convolutional.circular_buffer(n), convolutional.wrap_steps(n)) for n in lengths]
    candidates = [
        (subframe, cfi, formats.index(dci_format), rnti, *place)
        for subframe, cfi, (rnti, dci_format) in product(range(10), possible_cfis(cell), wanted)
        for place in pdcch.candidates(cell, subframe, cfi, rnti, dci_format)
    ]
    # The largest first. RNTIs that share a place then follow each other, and it is decoded once.
    candidates.sort(key=lambda candidate: (-candidate[-2], candidate[-1]))
    return _receiver.SearchPlan(
        cell.n_subcarriers, *res, signs, pcfich_res(cell)[1], pcfich_symbols(cell), codes, candidates
    )
