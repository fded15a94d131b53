"""Where the PDSCH lies in a subframe (36.211 6.3.5 and 6.4)."""

from functools import lru_cache

import numpy as np

from rcsmld.lte.cell import SUBCARRIERS_PER_PRB, Cell
from rcsmld.lte.grant import Prbs

_CENTRE_SUBCARRIERS = 72  # kept for PSS, SSS and PBCH
_PBCH_SYMBOLS = 4


def layout_subframe(tti: int) -> int:
    """A subframe number that has the same PDSCH REs: only 0 and 5 differ from the rest."""
    return 1 if tti % 5 else tti % 10


def control_symbols(cell: Cell, cfi: int) -> int:
    """The OFDM symbols that the control region takes (Table 6.7-1)."""
    return cfi + (cell.n_prb <= 10)


def crs_symbols(cell: Cell) -> tuple[int, ...]:
    """The symbols of a subframe that hold CRS, in which the PDSCH is sent at rho_B (36.213 Table 5.2-2)."""
    slot = cell.n_symbols // 2
    in_slot = (0, 1, slot - 3) if cell.n_ports == 4 else (0, slot - 3)
    return tuple(start + symbol for start in (0, slot) for symbol in in_slot)


@lru_cache(maxsize=32)
def _free_of_signals(cell: Cell, subframe: int) -> np.ndarray:
    """bool [symbols, subcarriers]: neither CRS nor kept for PSS, SSS or PBCH."""
    slot = cell.n_symbols // 2
    free = np.ones((cell.n_symbols, cell.n_subcarriers), bool)
    for symbol in crs_symbols(cell):
        if cell.n_ports == 1:
            free[symbol, (cell.pci + (3 if symbol % slot else 0)) % 6 :: 6] = False
        else:
            free[symbol, cell.pci % 3 :: 3] = False
    first = (cell.n_subcarriers - _CENTRE_SUBCARRIERS) // 2
    centre = free[:, first : first + _CENTRE_SUBCARRIERS]
    if subframe in (0, 5):
        centre[slot - 2 : slot] = False
    if subframe == 0:
        centre[slot : slot + _PBCH_SYMBOLS] = False
    return free


def resource_elements(
    cell: Cell, subframe: int, cfi: int, prbs: Prbs
) -> tuple[np.ndarray, np.ndarray, tuple[int, ...]]:
    """The REs of an allocation in mapping order, for subframe 0 to 9 and the PRBs of each slot.

    Returns (symbol int32 [n], subcarrier int32 [n], the count in each symbol that holds any), cached and read-only.
    """
    return _resource_elements(cell, subframe if subframe in (0, 5) else 1, cfi, prbs)


@lru_cache(maxsize=128)
def _resource_elements(
    cell: Cell, subframe: int, cfi: int, prbs: Prbs
) -> tuple[np.ndarray, np.ndarray, tuple[int, ...]]:
    allocated = np.zeros((2, cell.n_symbols // 2, cell.n_prb, SUBCARRIERS_PER_PRB), bool)
    for slot, slot_prbs in enumerate(prbs):
        allocated[slot, :, list(slot_prbs)] = True
    used = allocated.reshape(cell.n_symbols, -1) & _free_of_signals(cell, subframe)
    used[: control_symbols(cell, cfi)] = False
    symbols, subcarriers = (index.astype(np.int32) for index in np.nonzero(used))
    symbols.flags.writeable = subcarriers.flags.writeable = False
    return symbols, subcarriers, tuple(count for count in used.sum(1).tolist() if count)


def flat_indices(cell: Cell, symbols: np.ndarray, subcarriers: np.ndarray) -> np.ndarray:
    """[ports, n]: where these REs lie in a flattened transmit grid [symbols, ports, subcarriers]."""
    return (symbols * cell.n_ports + np.arange(cell.n_ports)[:, None]) * cell.n_subcarriers + subcarriers
