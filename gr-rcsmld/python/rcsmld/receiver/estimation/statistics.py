"""The channel's delay profile, Doppler spectrum and SNR, measured from a few subframes of pilots."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import comb

from rcsmld.lte.cell import SUBCARRIER_HZ
from rcsmld.lte.crs import PILOT_SPACING
from rcsmld.receiver.estimation.blas import single_threaded
from rcsmld.receiver.estimation.layout import SUBFRAME_SECONDS, PilotLayout
from rcsmld.receiver.estimation.noise import regularised
from rcsmld.receiver.estimation.spectrum import Spectrum, SpectrumFit

_SLOT_SECONDS = SUBFRAME_SECONDS / 2
_DOPPLERS_HZ = np.arange(-48, 48) / (96 * _SLOT_SECONDS)
# The two staggered pilot combs together tell delays apart over 22.2 us.
_DELAYS = np.arange(-46, 82) / (128 * SUBCARRIER_HZ * PILOT_SPACING / 2)
_MOST_SNAPSHOTS = 400
# Lines are widened to cover what a few milliseconds cannot show: paths that drift, or that have faded for now.
_DELAY_BLUR, _RESTLESS_DELAY_BLUR = 0.06e-6, 0.25e-6
_DOPPLER_BLUR_HZ = 5.0
_DOPPLER_BLUR_SHARE = 0.3  # of the spread, with one path to learn from
_SNR_HEADROOM = 5.0


@dataclass(frozen=True, eq=False)
class ChannelModel:
    """What a filter is designed for. A path's position in `delay` is minus its delay in seconds."""

    delay: Spectrum
    doppler: Spectrum
    highest_snr: float  # linear, in any spatial direction: the filter leaves out what matters only above it


@single_threaded()
def measure(layout: PilotLayout, pilots: np.ndarray, unrest: float = 0.0) -> ChannelModel:
    """The model of pilots [subframes, rows, rx, 2 * n_prb].

    `unrest`, 0 to 1, says how short-lived earlier models were. The higher it is, the more drift this one allows for.
    """
    pilots = _whitened(pilots)
    n_paths = pilots.shape[2] * min(layout.cell.n_ports, 2) * len(layout.bands)
    in_time = _fit_doppler(pilots)
    doppler = in_time.spectrum(_DOPPLER_BLUR_HZ + _DOPPLER_BLUR_SHARE * in_time.spectrum(0).spread / np.sqrt(n_paths))
    # Across frequency a long, dense profile looks much like noise. Across time it does not, given a few slots.
    noise = in_time.noise if len(pilots) > 1 else None
    in_frequency = _fit_delay(layout, pilots, doppler, noise)
    delay = in_frequency.spectrum(_DELAY_BLUR + _RESTLESS_DELAY_BLUR * np.sqrt(unrest))
    snr = _concentration(pilots) * in_frequency.signal / min(in_frequency.noise, in_time.noise)
    return ChannelModel(delay, doppler, snr * _SNR_HEADROOM)


def _slot_series(pilots: np.ndarray) -> np.ndarray:
    """[slots, series, rx, subcarriers]: ports 0 and 1 repeat their pilots in every slot."""
    count, rows, n_rx, width = pilots.shape
    by_slot = pilots[:, : min(rows, 8)].reshape(count, -1, 2, 2, n_rx, width).transpose(0, 2, 1, 3, 4, 5)
    return by_slot.reshape(2 * count, -1, n_rx, width)


def _whitened(pilots: np.ndarray) -> np.ndarray:
    """Roughly white noise, so that neither an interferer nor a loud, deaf antenna hides the weak paths."""
    pilots = pilots.astype(complex)
    series = _slot_series(pilots[-4:])
    # A high-order difference in time removes the channel, whatever its delay profile.
    steps = np.arange(len(series))
    taps = (-1.0) ** steps * comb(len(series) - 1, steps)
    noise = np.einsum("t,tsrk->rsk", taps / np.sqrt((taps**2).sum()), series).reshape(pilots.shape[2], -1)
    power = (series.real**2 + series.imag**2).mean((0, 1, 3))
    if not power.any():
        return pilots
    covariance = regularised(np.einsum("ik,jk->ij", noise, noise.conj()) / noise.shape[1], power, noise.shape[1])
    return np.linalg.inv(np.linalg.cholesky(covariance)) @ pilots


def _concentration(pilots: np.ndarray) -> float:
    """The power of the strongest spatial direction over the mean of all."""
    shape = *pilots.shape[:2], pilots.shape[3]
    subframe, row, subcarrier = np.unravel_index(_thinned(math.prod(shape)), shape)
    by_antenna = pilots[subframe, row, :, subcarrier]
    powers = np.linalg.eigvalsh(by_antenna.T @ by_antenna.conj())
    return float(powers[-1] / powers.mean()) if powers.any() else 1.0


@lru_cache(maxsize=64)
def _thinned(count: int) -> np.ndarray:
    """A bounded choice of `count` snapshots, spread by the golden ratio so that no antenna or port is passed over."""
    if count <= _MOST_SNAPSHOTS:
        return np.arange(count)
    return np.unique((np.arange(_MOST_SNAPSHOTS) * 0.6180339887 % 1 * count).astype(int))


def _fit_doppler(pilots: np.ndarray) -> SpectrumFit:
    series = _slot_series(pilots)
    snapshots = series.reshape(len(series), -1)[:, _thinned(series[0].size)].T
    slow_first = 1 / (1 + (_DOPPLERS_HZ / 400) ** 4)
    return SpectrumFit(snapshots, np.arange(len(series)) * _SLOT_SECONDS, _DOPPLERS_HZ, slow_first)


def _fit_delay(layout: PilotLayout, pilots: np.ndarray, doppler: Spectrum, noise: float | None) -> SpectrumFit:
    """A snapshot is one window of two successive rows of a port, the lower comb first."""
    pairs = np.arange(pilots.shape[1]).reshape(-1, 2)
    pairs = np.take_along_axis(pairs, layout.row_first[pairs].argsort(1), 1)
    steadied = np.exp(-2j * np.pi * doppler.centre * layout.symbol_times[layout.row_symbol])
    windows = layout.bands[:, :1] // PILOT_SPACING + np.arange(layout.window_pilots)
    shape = len(pilots), len(pairs), pilots.shape[2], len(windows)
    subframe, pair, antenna, band = np.unravel_index(_thinned(math.prod(shape)), shape)
    rows = pairs[pair, :, None]
    snapshots = pilots[subframe[:, None, None], rows, antenna[:, None, None], windows[band, None]] * steadied[rows]
    points = np.concatenate([layout.window_hz[first::PILOT_SPACING] for first in layout.row_first[pairs[0]]])
    # The channel moves between the two rows. Left unsaid, that would look like an echo 11.1 us away.
    across = np.clip(1 - 1.5 * (1 - abs(doppler.covariance(np.array([0, _SLOT_SECONDS]))[0, 1])), 0.2, 0.999)
    coherence = np.kron([[1, across], [across, 1]], np.ones((layout.window_pilots,) * 2))
    near_first = 1 / (1 + ((_DELAYS - 1.5e-6) / 6e-6) ** 2)
    return SpectrumFit(snapshots.reshape(len(rows), -1), points, -_DELAYS, near_first, coherence, noise)
