"""Where a cell's pilots lie, and how its carrier is cut into bands that are estimated one by one."""

import math
from functools import lru_cache

import numpy as np

import rcsmld._receiver as _receiver
from rcsmld.lte import crs, ofdm
from rcsmld.lte.cell import SUBCARRIER_HZ, Cell
from rcsmld.lte.crs import PILOT_SPACING

SUBFRAME_SECONDS = 1e-3
_WINDOW_SUBCARRIERS = 90  # half of a 3 MHz carrier
_LEAST_OVERLAP = 12


class PilotLayout:
    """A row is the pilots of one port in one symbol. Rows are listed by port, then by symbol.

    row_port, row_symbol, row_first     int [rows]: a row's port, symbol and first subcarrier
    conjugates      complex64 [10, rows, 2 * n_prb]: of what the pilots carry in each subframe
    symbol_times    seconds from the start of the subframe, [symbols]
    bands           int32 [bands, 3]: the first subcarrier of the window that a band is estimated from, then the
                    first and the end of the subcarriers that it covers
    window_hz       the frequencies of a window's subcarriers, about its centre
    """

    def __init__(self, cell: Cell) -> None:
        self.cell = cell
        by_subframe = [[crs.pilots(cell, subframe, port) for port in range(cell.n_ports)] for subframe in range(10)]
        symbols, firsts, _ = zip(*by_subframe[0], strict=True)
        self.row_symbol, self.row_first = (np.concatenate(rows).astype(np.int32) for rows in (symbols, firsts))
        self.row_port = np.repeat(np.arange(cell.n_ports), [len(rows) for rows in symbols])
        self.symbol_times = ofdm.symbol_starts(cell) / cell.sample_rate
        values = np.array([np.concatenate([port[2] for port in ports]) for ports in by_subframe])
        self.conjugates = values.conj()
        if cell.n_subcarriers <= _WINDOW_SUBCARRIERS:
            self.bands = np.array([[0, 0, cell.n_subcarriers]], np.int32)
            self.window_hz = SUBCARRIER_HZ * ofdm.subcarrier_frequencies(cell.n_subcarriers).astype(float)
        else:
            # No window spans the DC gap, so that one filter serves them all.
            lower = _bands(cell.n_subcarriers // 2)
            self.bands = np.concatenate([lower, lower + cell.n_subcarriers // 2]).astype(np.int32)
            self.window_hz = SUBCARRIER_HZ * (np.arange(_WINDOW_SUBCARRIERS) - (_WINDOW_SUBCARRIERS - 1) / 2)
        self.window_pilots = len(self.window_hz) // PILOT_SPACING
        self.band_of_subcarrier = np.repeat(
            np.arange(len(self.bands), dtype=np.int32), np.diff(self.bands[:, 1:])[:, 0]
        )

    def observe(self, tti: int, grid: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The noisy channel at each pilot: grid [subframes, ...] -> complex64 [subframes, rows, rx, 2 * n_prb]."""
        if out is None:
            out = np.empty((len(grid), len(self.row_port), grid.shape[2], 2 * self.cell.n_prb), np.complex64)
        _receiver.observe(self.row_symbol, self.row_first, self.conjugates, tti, grid, out)
        return out


def _bands(n_subcarriers: int) -> np.ndarray:
    """Evenly spread windows, each covering the subcarriers nearest to it. Every bound is a multiple of 6."""
    spare = n_subcarriers - _WINDOW_SUBCARRIERS
    count = 1 + math.ceil(spare / (_WINDOW_SUBCARRIERS - _LEAST_OVERLAP))
    starts = np.linspace(0, spare, count)
    bounds = np.array([0, *(starts[:-1] + starts[1:] + _WINDOW_SUBCARRIERS) / 2, n_subcarriers])
    return np.round(np.stack([starts, bounds[:-1], bounds[1:]], axis=1) / PILOT_SPACING) * PILOT_SPACING


@lru_cache(maxsize=16)
def layout_of(cell: Cell) -> PilotLayout:
    return PilotLayout(cell)
