"""Where a cell's pilots lie, and how its carrier is cut into bands that are estimated one by one."""

import math
from functools import lru_cache

import numpy as np

from rcsmld.lte import crs, ofdm
from rcsmld.lte.cell import SUBCARRIER_HZ, Cell
from rcsmld.lte.crs import PILOT_SPACING

SUBFRAME_SECONDS = 1e-3
_WINDOW_SUBCARRIERS = 90  # half of a 3 MHz carrier
_LEAST_OVERLAP = 12


class PilotLayout:
    """A row is the pilots of one port in one symbol. Rows are listed by port, then by symbol.

    row_port, row_symbol, row_first     int [rows]: a row's port, symbol and first subcarrier
    symbol_times    seconds from the start of the subframe, [symbols]
    bands           int32 [bands, 3]: the first subcarrier of the window that a band is estimated from, then the
                    first and the end of the subcarriers that it covers
    window_hz       the frequencies of a window's subcarriers, about its centre
    """

    def __init__(self, cell: Cell) -> None:
        self.cell = cell
        by_subframe = [[crs.pilots(cell, subframe, port) for port in range(cell.n_ports)] for subframe in range(10)]
        symbols, firsts, _ = zip(*by_subframe[0], strict=True)
        self.row_symbol, self.row_first = np.concatenate(symbols), np.concatenate(firsts)
        self.row_port = np.repeat(np.arange(cell.n_ports), [len(rows) for rows in symbols])
        self.symbol_times = ofdm.symbol_starts(cell) / cell.sample_rate
        values = np.array([np.concatenate([port[2] for port in ports]) for ports in by_subframe])
        # Products with +-1 +-j are exact, so NumPy rounds them alike wherever they lie in a batch.
        self._conjugates = np.round(values.conj())
        self._indices: dict[int, np.ndarray] = {}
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

    def observe(self, tti: int, grid: np.ndarray) -> np.ndarray:
        """The noisy channel at each pilot: grid [subframes, ...] -> complex64 [subframes, rows, rx, 2 * n_prb]."""
        count, _, n_rx, n_subcarriers = grid.shape
        if n_rx not in self._indices:
            starts = (self.row_symbol[:, None] * n_rx + np.arange(n_rx)) * n_subcarriers + self.row_first[:, None]
            self._indices[n_rx] = starts[:, :, None] + np.arange(0, n_subcarriers, PILOT_SPACING)
        pilots = grid.reshape(count, -1).take(self._indices[n_rx], axis=1)
        pilots *= self._conjugates.take(range(tti, tti + count), axis=0, mode="wrap")[:, :, None]
        pilots *= np.float32(math.sqrt(0.5))
        return pilots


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
