"""Cell-specific reference signals (36.211 6.10.1)."""

from functools import lru_cache

import numpy as np

from rcsmld.lte.cell import Cell
from rcsmld.lte.scrambling import gold_sequence
from rcsmld.modulation import modulate

PILOT_SPACING = 6
_MAX_PRB = 110


def pilots(cell: Cell, subframe: int, port: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One port's pilots in subframe 0 to 9: symbols [s], first subcarrier [s], and values complex64 [s, 2 * n_prb].

    Pilots lie every PILOT_SPACING subcarriers. The arrays are cached and read-only.
    """
    return _pilots(cell.pci, cell.n_prb, cell.extended_cp, subframe % 10, port)


@lru_cache(maxsize=1024)
def _pilots(
    pci: int, n_prb: int, extended_cp: bool, subframe: int, port: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    slot_symbols = 6 if extended_cp else 7
    symbols, firsts, values = [], [], []
    for slot in (0, 1):
        shifts = {0: 3 * port, slot_symbols - 3: 3 * (port + 1)} if port < 2 else {1: 3 * (port + slot)}
        for symbol, shift in shifts.items():
            c_init = 1024 * (7 * (2 * subframe + slot + 1) + symbol + 1) * (2 * pci + 1) + 2 * pci + (not extended_cp)
            bits = gold_sequence(c_init, 2 * (_MAX_PRB + n_prb))[2 * (_MAX_PRB - n_prb) :]
            symbols.append(slot * slot_symbols + symbol)
            firsts.append((shift + pci) % PILOT_SPACING)
            values.append(modulate(bits, 2))
    arrays = np.array(symbols), np.array(firsts), np.array(values)
    for array in arrays:
        array.flags.writeable = False
    return arrays


def add_crs(cell: Cell, tti: int, grid: np.ndarray) -> None:
    """Write every port's pilots, of amplitude 1, into one subframe's grid [symbols, ports, subcarriers]."""
    positions, values = _all_pilots(cell, tti % 10)
    grid[positions] = values


@lru_cache(maxsize=80)
def _all_pilots(cell: Cell, subframe: int) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    symbols, firsts, values = zip(*(pilots(cell, subframe, port) for port in range(cell.n_ports)), strict=True)
    ports = np.repeat(np.arange(cell.n_ports), [len(rows) for rows in symbols])
    subcarriers = np.concatenate(firsts)[:, None] + np.arange(0, cell.n_subcarriers, PILOT_SPACING)
    return (np.concatenate(symbols)[:, None], ports[:, None], subcarriers), np.concatenate(values)
