"""The channel that gives the length of the control region (36.211 6.7, 36.212 5.3.4)."""

from functools import lru_cache

import numpy as np

from rcsmld.lte.cell import Cell
from rcsmld.lte.control_region import pcfich_res
from rcsmld.lte.precoding import diversity_encode
from rcsmld.lte.scrambling import gold_sequence
from rcsmld.modulation import modulate

_BITS = 32


@lru_cache(maxsize=16)
def pcfich_symbols(cell: Cell) -> np.ndarray:
    """Read-only complex64 [10, 3, 16]: the symbols for each subframe and CFI - 1."""
    codewords = np.arange(_BITS) % 3 != np.arange(3)[:, None]
    seeds = [((subframe + 1) * (2 * cell.pci + 1) << 9) + cell.pci for subframe in range(10)]
    symbols = modulate(np.array([codewords ^ gold_sequence(seed, _BITS) for seed in seeds]), 2)
    symbols.flags.writeable = False
    return symbols


def add_pcfich(cell: Cell, tti: int, cfi: int, grid: np.ndarray) -> None:
    """Write into grid [symbols, ports, subcarriers]."""
    symbols, subcarriers = pcfich_res(cell)
    grid[symbols, :, subcarriers] = diversity_encode(pcfich_symbols(cell)[tti % 10, cfi - 1], cell.n_ports).T
