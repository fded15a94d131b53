"""Reads the secondary synchronisation signal beside a PSS: the cell's identity, cyclic prefix, duplex mode and half."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from rcsmld.lte.cell import Cell
from rcsmld.lte.ofdm import subcarrier_frequencies, symbol_starts
from rcsmld.lte.sync import N_GROUPS, SYNC_LENGTH, pss, sss_table
from rcsmld.receiver.sync.narrowband import Narrowband
from rcsmld.receiver.sync.pss_search import SYMBOL, PssPeak
from rcsmld.receiver.sync.timeline import Timeline

_LAYOUTS = [(extended_cp, tdd) for tdd in (False, True) for extended_cp in (False, True)]
_ADVANCE = 3
_SMOOTHED_SUBCARRIERS = 9


@dataclass(frozen=True)
class Identity:
    pci: int
    extended_cp: bool
    tdd: bool
    timeline: Timeline  # in the narrowband samples; its tti is only a subframe number
    score: float  # about exponential with mean 1 for a wrong guess in noise


def sync_symbols(n_symbols: int, tdd: bool) -> tuple[int, int]:
    """The symbols of SSS and PSS, counted from the start of subframe 0 or 5 (36.211 6.11.1.2 and 6.11.2.2)."""
    return (n_symbols - 1, n_symbols + 2) if tdd else (n_symbols // 2 - 2, n_symbols // 2 - 1)


@cache
def _sync_starts() -> np.ndarray:
    """[layouts, 2]: where SSS and PSS begin, in samples from the start of their half frame."""
    rows = []
    for extended_cp, tdd in _LAYOUTS:
        cell = Cell(0, 6, 1, extended_cp)
        starts = np.concatenate([symbol_starts(cell), symbol_starts(cell) + cell.subframe_samples])
        rows.append(starts[list(sync_symbols(cell.n_symbols, tdd))])
    return np.array(rows)


def identify(narrow: Narrowband, peak: PssPeak, pcis: Collection[int]) -> Identity | None:
    """The likeliest of these cells to have sent the PSS."""
    groups = [group for group in range(N_GROUPS) if 3 * group + peak.n_id_2 in pcis]
    if not groups:
        return None
    leads = _sync_starts()[:, 1] - _sync_starts()[:, 0]
    positions = (peak.starts - np.append(leads, 0)[:, None])[..., None] + np.arange(SYMBOL) - _ADVANCE
    present = (positions >= 0) & (positions < narrow.samples.shape[1])
    rotation = np.exp(-2j * np.pi * peak.cfo_hz / narrow.sample_rate * positions) * present
    windows = np.roll(narrow.samples.take(positions, axis=1, mode="clip") * rotation, -_ADVANCE, axis=-1)
    symbols = scipy.fft.fft(windows)[..., subcarrier_frequencies(SYNC_LENGTH)]  # [antennas, layouts + 1, halves, 62]
    symbols /= np.sqrt((np.abs(symbols) ** 2).mean(axis=-1, keepdims=True) + 1e-3 * SYMBOL)
    channel = uniform_filter1d(symbols[:, -1] * pss(peak.n_id_2).conj(), _SMOOTHED_SUBCARRIERS, mode="constant")
    equalised = (symbols[:, :-1] * channel[:, None].conj()).sum(axis=0)

    by_parity = np.stack([equalised[:, 0::2].sum(axis=1), equalised[:, 1::2].sum(axis=1)], axis=1)
    by_half = np.stack([by_parity, by_parity[:, ::-1]], axis=1).reshape(len(_LAYOUTS), 2, -1)
    table = sss_table(peak.n_id_2)[groups].reshape(len(groups), -1)
    matches = np.einsum("lhk,gk->lhg", by_half.real.copy(), table) + 1j * np.einsum(
        "lhk,gk->lhg", by_half.imag.copy(), table
    )
    scores = np.abs(matches) ** 2 / ((np.abs(equalised) ** 2).sum(axis=(1, 2))[:, None, None] + 1e-20)
    layout, half, group = (int(index) for index in np.unravel_index(scores.argmax(), scores.shape))
    extended_cp, tdd = _LAYOUTS[layout]

    # A TDD cell's SSS lies too far from its PSS for the angle between them to be unambiguous, so the PSS's own two
    # halves pick the turn.
    per_turn_hz = narrow.sample_rate / leads[layout]
    error_hz = -np.angle(matches[layout, half, group]) / (2 * np.pi) * per_turn_hz
    if tdd:
        error_hz += per_turn_hz * round((_half_symbol_error_hz(windows[:, -1], peak, narrow) - error_hz) / per_turn_hz)
    middle = (len(peak.starts) - 1) // 2
    start = float(peak.starts[middle] - _sync_starts()[layout, 1])
    timeline = Timeline(narrow.sample_rate, start, 5 * ((half + middle) % 2), float(peak.cfo_hz + error_hz))
    return Identity(3 * groups[group] + peak.n_id_2, extended_cp, tdd, timeline, float(scores[layout, half, group]))


def _half_symbol_error_hz(windows: np.ndarray, peak: PssPeak, narrow: Narrowband) -> float:
    bins = np.zeros(SYMBOL, complex)
    bins[subcarrier_frequencies(SYNC_LENGTH)] = pss(peak.n_id_2)
    halves = (windows * scipy.fft.ifft(bins).conj()).reshape(-1, 2, SYMBOL // 2).sum(axis=-1)
    return float(np.angle((halves[:, 1] * halves[:, 0].conj()).sum()) / np.pi * narrow.sample_rate / SYMBOL)
