"""Soft values of the control region, and the blind search of the PDCCH, for many subframes at once."""

from functools import lru_cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

import rcsmld._receiver as _receiver
from rcsmld.errors import UserError
from rcsmld.lte import dci, pdcch
from rcsmld.lte.cell import Cell
from rcsmld.lte.coding import convolutional
from rcsmld.lte.control_region import CCE_BITS, CCE_RES, cce_count, cce_res, pcfich_res, possible_cfis
from rcsmld.lte.pcfich import pcfich_symbols
from rcsmld.lte.pdsch import control_symbols
from rcsmld.lte.precoding import diversity_combine

Wanted = tuple[tuple[int, str], ...]  # pairs of RNTI and DCI format

_LEVELS = pdcch.AGGREGATION_LEVELS[::-1]


class Hit(NamedTuple):
    """A candidate whose CRC holds for a wanted RNTI, as one in 65536 does by chance."""

    rnti: int
    dci_format: str
    word: int
    place: pdcch.Candidate
    soft: np.ndarray  # [72 * level], descrambled: amplitude * gain * (2 * bit - 1) / sqrt(2) + noise
    gain: np.ndarray  # [36 * level], the channel's power at each RE


class ControlRegions:
    """grid [n, symbols, rx, subcarriers] and h [n, symbols, rx, ports, subcarriers] of consecutive subframes."""

    def __init__(self, cell: Cell, tti: int, grid: np.ndarray, h: np.ndarray) -> None:
        symbols, width = control_symbols(cell, 3), cell.n_subcarriers
        n, _, n_rx, _ = grid.shape
        fits = grid.shape[3] == width and (len(h), *h.shape[2:]) == (n, n_rx, cell.n_ports, width)
        if not fits or min(grid.shape[1], h.shape[1]) < symbols:
            raise UserError(f"grid {grid.shape} and h {h.shape} do not hold the control region of {cell}")
        self._cell = cell
        self._subframes = (tti + np.arange(len(grid))) % 10
        self._grid, self._h = _contiguous(grid, symbols), _contiguous(h, symbols)

    def cfi_scores(self) -> np.ndarray:
        """[n, 3]: N0 times the log-likelihood of CFI 1, 2 and 3, less a constant; -inf if the cell cannot use it."""
        cell = self._cell
        symbols, subcarriers = pcfich_res(cell)
        z, _ = _receiver.combine(self._grid, self._h, np.arange(len(self._grid)), symbols[None], subcarriers[None])
        scores = 2 * (pcfich_symbols(cell)[self._subframes] * z[:, None].conj()).real.sum(-1)
        scores[:, : possible_cfis(cell)[0] - 1] = -np.inf
        return scores

    def search(self, wanted: Wanted, rows: np.ndarray, cfis: np.ndarray) -> list[list[Hit]]:
        """The hits in each of the subframes `rows`, taken to have these CFIs; for one DCI, the largest place first."""
        plan = _plan(self._cell, wanted)
        subframes, regions = self._subframes[rows], cfis - 1
        needed = plan.needed[subframes, regions]
        row, cce = needed.nonzero()
        hits: list[list[Hit]] = [[] for _ in rows]
        if not len(row):
            return hits
        z, gain = _receiver.combine(self._grid, self._h, rows[row], *plan.res[:, regions[row], cce])
        soft = z.view(np.float32) * plan.signs[subframes[row], cce]
        # A candidate's CCEs are all needed, so they are consecutive rows of `soft`.
        soft_row = needed.cumsum().reshape(needed.shape) - 1
        for dci_format, space in plan.spaces.items():
            n_bits = dci.size(self._cell, dci_format) + pdcch.CRC_BITS
            rank, row, cce = space[:, subframes, regions].nonzero()
            if not len(row):
                continue
            firsts = soft_row[row, cce]
            bits = convolutional.viterbi(_recover(soft, firsts, rank, n_bits))
            masks = pdcch.crc_masks(bits)
            for rnti in (rnti for rnti, other in wanted if other == dci_format):
                for found in (masks == rnti).nonzero()[0].tolist():
                    at, place = row[found], pdcch.Candidate(_LEVELS[rank[found]], int(cce[found]))
                    if place in pdcch.candidates(self._cell, int(subframes[at]), int(cfis[at]), rnti, dci_format):
                        cces = slice(firsts[found], firsts[found] + place.level)
                        word = pdcch.word_of(bits[found])
                        hits[at].append(Hit(rnti, dci_format, word, place, soft[cces].ravel(), gain[cces].ravel()))
        return hits


def reference_combine(
    grid: np.ndarray, h: np.ndarray, rows: np.ndarray, symbols: np.ndarray, subcarriers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Matched filter output and gain [rows, REs] of whole quadruplets, given as [rows or 1, REs].

    The NumPy twin of `Combine` in lib/receiver/diversity.cc.
    """
    y, channel = grid[rows[:, None], symbols, :, subcarriers], h[rows[:, None], symbols, :, :, subcarriers]
    return diversity_combine(np.moveaxis(y, 1, -1), np.moveaxis(channel, 1, -1))


def _contiguous(values: np.ndarray, symbols: int) -> np.ndarray:
    as_is = values.flags.c_contiguous and values.dtype == np.complex64
    return values if as_is else np.ascontiguousarray(values[:, :symbols], np.complex64)


def _recover(soft: np.ndarray, firsts: np.ndarray, ranks: np.ndarray, n_bits: int) -> np.ndarray:
    """[candidates, 3, n_bits], for candidates sorted by the rank of their level in _LEVELS."""
    edges = ranks.searchsorted(np.arange(len(_LEVELS) + 1)).tolist()
    by_level = (
        soft.take(firsts[start:stop, None] + np.arange(level), 0).reshape(-1, level * CCE_BITS)
        for level, (start, stop) in zip(_LEVELS, pairwise(edges), strict=True)
        if stop > start
    )
    return np.concatenate([convolutional.recover(llr, n_bits) for llr in by_level])


class _Plan(NamedTuple):
    res: np.ndarray  # [2, CFI - 1, CCE, 36]: symbols and subcarriers
    signs: np.ndarray  # [subframe, CCE, 72]: these descramble, and make a 1 positive
    needed: np.ndarray  # bool [subframe, CFI - 1, CCE]: part of some candidate
    spaces: dict[str, np.ndarray]  # by DCI format, bool [level, subframe, CFI - 1, CCE]: a candidate starts here


@lru_cache(maxsize=8)
def _plan(cell: Cell, wanted: Wanted) -> _Plan:
    n_cce = cce_count(cell, 3)
    res = np.zeros((2, 3, n_cce, CCE_RES), np.int32)
    needed = np.zeros((10, 3, n_cce), bool)
    spaces = {dci_format: np.zeros((len(_LEVELS), *needed.shape), bool) for _, dci_format in wanted}
    for cfi in possible_cfis(cell):
        res[:, cfi - 1, : cce_count(cell, cfi)] = cce_res(cell, cfi)
        for subframe, (rnti, dci_format) in product(range(10), wanted):
            for level, first in pdcch.candidates(cell, subframe, cfi, rnti, dci_format):
                spaces[dci_format][_LEVELS.index(level), subframe, cfi - 1, first] = True
                needed[subframe, cfi - 1, first : first + level] = True
    scrambling = np.array([pdcch.scrambling(cell, subframe, n_cce) for subframe in range(10)], np.float32)
    return _Plan(res, 2 * scrambling - 1, needed, spaces)
