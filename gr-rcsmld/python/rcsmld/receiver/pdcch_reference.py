"""`ControlRegions` for one subframe in NumPy: the readable twin of lib/receiver/search.cc.

grid is [symbols, rx, subcarriers], and h [symbols, rx, ports, subcarriers].
"""

import numpy as np

from rcsmld.lte import dci, pdcch
from rcsmld.lte.cell import Cell
from rcsmld.lte.coding import convolutional
from rcsmld.lte.control_region import cce_res, pcfich_res
from rcsmld.lte.pcfich import pcfich_symbols
from rcsmld.lte.precoding import diversity_combine
from rcsmld.receiver.dci_evidence import reference_evidence
from rcsmld.receiver.pdcch_search import Hit, Wanted


def cfi_scores(cell: Cell, subframe: int, grid: np.ndarray, h: np.ndarray) -> np.ndarray:
    matched, _ = _combine(grid, h, pcfich_res(cell))
    return 2 * (pcfich_symbols(cell)[subframe] * matched.conj()).real.sum(-1)


def search(cell: Cell, subframe: int, cfi: int, wanted: Wanted, grid: np.ndarray, h: np.ndarray) -> list[Hit]:
    hits = []
    for rnti, dci_format in wanted:
        size = dci.size(cell, dci_format)
        for place in pdcch.candidates(cell, subframe, cfi, rnti, dci_format):
            matched, gain = _combine(grid, h, cce_res(cell, cfi)[:, place.cces].reshape(2, -1))
            scrambling = pdcch.scrambling(cell, subframe, place.cces.stop)[place.first_cce :].ravel()
            soft = np.column_stack([matched.real, matched.imag]).ravel() * (2.0 * scrambling - 1)
            bits = convolutional.decode(soft, size + pdcch.CRC_BITS)
            if pdcch.crc_masks(bits[None])[0] == rnti:
                word = pdcch.word_of(bits)
                coded = pdcch.coded_bits(word, size, rnti, place.level)
                hits.append(Hit(rnti, dci_format, word, place, reference_evidence(soft, gain, coded, size)))
    return hits


def _combine(grid: np.ndarray, h: np.ndarray, res: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    symbols, subcarriers = res
    return diversity_combine(grid[symbols, :, subcarriers].T, np.moveaxis(h[symbols, :, :, subcarriers], 0, -1))
