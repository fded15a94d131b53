"""How PCFICH, PHICH and PDCCH share the resource-element groups (REGs) of the first symbols (36.211 6.2.4, 6.7-6.9)."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rcsmld.lte.cell import Cell
from rcsmld.lte.coding.convolutional import subblock_permutation
from rcsmld.lte.pdsch import control_symbols, crs_symbols

REGS_PER_CCE = 9
CCE_RES = 4 * REGS_PER_CCE
CCE_BITS = 2 * CCE_RES
_EXTENDED_PHICH_SYMBOLS = 3


class Reg(NamedTuple):
    """Sorts into the PDCCH's mapping order."""

    first_subcarrier: int
    symbol: int


def possible_cfis(cell: Cell) -> tuple[int, ...]:
    """An extended PHICH sets a lower limit to the control region."""
    shortest = _EXTENDED_PHICH_SYMBOLS if cell.extended_phich else 1
    return tuple(cfi for cfi in (1, 2, 3) if control_symbols(cell, cfi) >= shortest)


def _regs(cell: Cell, symbol: int) -> list[Reg]:
    return [Reg(first, symbol) for first in range(0, cell.n_subcarriers, 6 if symbol in crs_symbols(cell) else 4)]


def resource_elements(cell: Cell, regs: list[Reg]) -> np.ndarray:
    """Read-only [2, 4 * REGs]: the symbol and the subcarrier of each RE."""
    # A cell with one port leaves the second port's CRS free as well.
    beside_crs = [offset for offset in range(6) if offset % 3 != cell.pci % 3]
    first, symbol = np.array(regs, np.intp).reshape(-1, 2).T[..., None]
    subcarrier = first + np.where(np.isin(symbol, crs_symbols(cell)), beside_crs, np.arange(4))
    places = np.stack([symbol.repeat(4), subcarrier.ravel()])
    places.flags.writeable = False
    return places


def pcfich_regs(cell: Cell) -> list[Reg]:
    """6.7.4."""
    return [Reg(6 * (cell.pci + quarter * cell.n_prb // 2) % cell.n_subcarriers, 0) for quarter in range(4)]


def phich_regs(cell: Cell) -> list[Reg]:
    """6.9.3: three for each mapping unit. An extended CP has twice the groups, but two in each unit."""
    taken = pcfich_regs(cell)
    symbols = range(3) if cell.extended_phich else (0, 0, 0)
    free = [[reg for reg in _regs(cell, symbol) if reg not in taken] for symbol in symbols]
    return [
        regs[(cell.pci * len(regs) // len(free[0]) + unit + third * len(regs) // 3) % len(regs)]
        for unit in range(math.ceil(Fraction(cell.phich_ng) * cell.n_prb / 8))
        for third, regs in enumerate(free)
    ]


@lru_cache(maxsize=16)
def pcfich_res(cell: Cell) -> np.ndarray:
    """[2, 16]: symbols and subcarriers."""
    return resource_elements(cell, pcfich_regs(cell))


@lru_cache(maxsize=48)
def cce_res(cell: Cell, cfi: int) -> np.ndarray:
    """[2, CCEs, 36]: the symbols and subcarriers of each control channel element, interleaving included (6.8.5)."""
    taken = {*pcfich_regs(cell), *phich_regs(cell)}
    free = sorted({reg for symbol in range(control_symbols(cell, cfi)) for reg in _regs(cell, symbol)} - taken)
    quadruplet_of_reg = np.roll(subblock_permutation(len(free)), -cell.pci)
    in_use = np.argsort(quadruplet_of_reg)[: len(free) // REGS_PER_CCE * REGS_PER_CCE]
    return resource_elements(cell, [free[index] for index in in_use]).reshape(2, -1, CCE_RES)


def cce_count(cell: Cell, cfi: int) -> int:
    return cce_res(cell, cfi).shape[1]
