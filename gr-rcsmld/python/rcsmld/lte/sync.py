"""The primary and secondary synchronisation signals (36.211 6.11)."""

from functools import cache

import numpy as np

from rcsmld.lte.cell import Cell

SYNC_LENGTH = 62
N_GROUPS = 168
_PSS_ROOTS = (25, 29, 34)


@cache
def pss(n_id_2: int) -> np.ndarray:
    """complex64 [62]: the Zadoff-Chu sequence of cells with pci % 3 == n_id_2."""
    n = np.delete(np.arange(63), 31)
    sequence = np.exp(-1j * np.pi * _PSS_ROOTS[n_id_2] * n * (n + 1) / 63).astype(np.complex64)
    sequence.flags.writeable = False
    return sequence


@cache
def sss_table(n_id_2: int) -> np.ndarray:
    """float32 [168, 2, 62] of +-1: the SSS by pci // 3, then by half frame (subframe 0 or 5)."""
    s, c, z = _m_sequence((0, 2)), _m_sequence((0, 3)), _m_sequence((0, 1, 2, 4))
    group = np.arange(N_GROUPS)[:, None]
    q_prime = group // 30
    q = (group + q_prime * (q_prime + 1) // 2) // 30
    m_prime = group + q * (q + 1) // 2
    m0 = m_prime % 31
    m1 = (m0 + m_prime // 31 + 1) % 31
    n = np.arange(31)
    table = np.empty((N_GROUPS, 2, SYNC_LENGTH), np.float32)
    for half, (first, second) in enumerate(((m0, m1), (m1, m0))):
        table[:, half, 0::2] = s[(n + first) % 31] * c[(n + n_id_2) % 31]
        table[:, half, 1::2] = s[(n + second) % 31] * c[(n + n_id_2 + 3) % 31] * z[(n + first % 8) % 31]
    table.flags.writeable = False
    return table


def _m_sequence(taps: tuple[int, ...]) -> np.ndarray:
    bits = [0, 0, 0, 0, 1]
    for i in range(26):
        bits.append(sum(bits[i + tap] for tap in taps) % 2)
    return 1 - 2 * np.array(bits)


def sync_subcarriers(n_subcarriers: int) -> slice:
    """Where PSS and SSS lie in a grid of that width."""
    return slice((n_subcarriers - SYNC_LENGTH) // 2, (n_subcarriers + SYNC_LENGTH) // 2)


def add_sync(cell: Cell, tti: int, grid: np.ndarray) -> None:
    """In subframes 0 and 5, write PSS and SSS at amplitude 1 to every port of grid [symbols, ports, subcarriers]."""
    if tti % 5:
        return
    centre = sync_subcarriers(cell.n_subcarriers)
    pss_symbol = cell.n_symbols // 2 - 1
    grid[pss_symbol, :, centre] = pss(cell.pci % 3)
    grid[pss_symbol - 1, :, centre] = sss_table(cell.pci % 3)[cell.pci // 3, tti % 10 // 5]
