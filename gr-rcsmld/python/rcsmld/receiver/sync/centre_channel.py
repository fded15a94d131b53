"""A channel estimate for the six central resource blocks, before anything is known of ports or channel."""

from dataclasses import replace

import numpy as np

from rcsmld.lte import crs
from rcsmld.lte.cell import SUBCARRIER_HZ, Cell
from rcsmld.lte.ofdm import subcarrier_frequencies
from rcsmld.lte.pbch import PBCH_SUBCARRIERS

_TIME_WIDTHS_MS = (0.3, 1.0, 4.0)
_DELAY_SPREADS_US = (1.5, 5.0, 10.0, 18.0)


class CentreChannel:
    """Smooths the pilots over time and frequency, by as much as best predicts each of them from the others.

    `grids` is [subframes, symbols, antennas, 72] from subframe `tti` on. A symbol is counted through all of them.
    """

    def __init__(self, cell: Cell, tti: int, grids: np.ndarray, coherence: float) -> None:
        self.cell = replace(cell, n_prb=6)
        self.tti = tti
        self.n_subframes = len(grids)
        self.symbols = grids.reshape(-1, *grids.shape[2:])
        self._noise = 1 / min(max(coherence, 0.05), 0.95) - 1
        self._width_ms, self._spread_us = _TIME_WIDTHS_MS[0], _DELAY_SPREADS_US[1]
        if len(grids) > 1:
            self._choose_smoothing()

    def pilots(self, port: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Symbols [s], subcarriers [s, 12] and values [s, 12]."""
        rows = [crs.pilots(self.cell, self.tti + subframe, port) for subframe in range(self.n_subframes)]
        symbols, firsts, values = (np.array(column) for column in zip(*rows, strict=True))
        symbols = symbols + self.cell.n_symbols * np.arange(self.n_subframes)[:, None]
        subcarriers = firsts.reshape(-1, 1) + np.arange(0, PBCH_SUBCARRIERS, crs.PILOT_SPACING)
        return symbols.ravel(), subcarriers, values.reshape(subcarriers.shape)

    def at(self, port: int, symbols: np.ndarray) -> np.ndarray:
        """complex64 [symbols, antennas, 72]."""
        times, subcarriers, raw = self._raw(port)
        combs = self._over_time(times, raw, symbols, self._width_ms * (1.5 if port > 1 else 1), False)
        return self._over_frequency(combs, subcarriers, self._width_ms, self._spread_us)

    def _raw(self, port: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        times, subcarriers, values = self.pilots(port)
        received = np.take_along_axis(self.symbols[times], subcarriers[:, None], axis=2)
        return times, subcarriers, received * values[:, None].conj()

    def _choose_smoothing(self) -> None:
        times, subcarriers, raw = self._raw(0)
        errors = {}
        for width in _TIME_WIDTHS_MS:
            combs = self._over_time(times, raw, times, width, True)
            for spread in _DELAY_SPREADS_US[: 3 + self.cell.extended_cp]:
                smooth = self._over_frequency(combs, subcarriers, width, spread)
                errors[width, spread] = np.var(np.take_along_axis(smooth, subcarriers[:, None], axis=2) - raw)
        self._width_ms, self._spread_us = min(errors, key=errors.__getitem__)

    def _over_time(
        self, times: np.ndarray, raw: np.ndarray, targets: np.ndarray, width_ms: float, leave_out: bool
    ) -> np.ndarray:
        """[targets, antennas, 24]: a port's pilot symbols alternate between two combs, and each is smoothed apart."""
        combs = []
        for comb in (0, 1):
            distances = (targets[:, None] - times[comb::2]) / (self.cell.n_symbols * width_ms)
            weights = np.exp(-np.minimum(distances**2 / 2, 30)) * ((distances != 0) | (not leave_out))
            weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
            parts = np.ascontiguousarray(raw[comb::2]).view(np.float32)
            combs.append(np.einsum("ts,sak->tak", weights, parts).view(np.complex64))
        return np.concatenate(combs, axis=2)

    def _over_frequency(
        self, combs: np.ndarray, subcarriers: np.ndarray, width_ms: float, spread_us: float
    ) -> np.ndarray:
        """Wiener interpolation, for delays spread evenly around zero."""
        frequencies = subcarrier_frequencies(PBCH_SUBCARRIERS) * SUBCARRIER_HZ * 1e-6
        known = subcarriers[:2].ravel()
        correlation = np.sinc(spread_us * (frequencies[known, None] - frequencies))
        averaged = min(5 * width_ms, 2 * self.n_subframes)
        weights = np.linalg.solve(correlation[:, known] + self._noise / averaged * np.eye(len(known)), correlation)
        return np.einsum("tak,kf->taf", combs, weights.astype(np.complex64))
