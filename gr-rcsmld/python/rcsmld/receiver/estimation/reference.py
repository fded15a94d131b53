"""The filtering of subframes in NumPy: the readable twin of lib/receiver/pilots.cc and smoothing.cc."""

import numpy as np

from rcsmld.lte.crs import PILOT_SPACING
from rcsmld.receiver.estimation.design import WienerFilter
from rcsmld.receiver.estimation.estimate import ChannelEstimate
from rcsmld.receiver.estimation.layout import PilotLayout
from rcsmld.receiver.estimation.noise import regularised

_LEAST_SIGNAL = 1e-4
_LEAST_NOISE_BESIDE_EVM = 0.05
_SIGNAL_ITERATIONS = 2


def observe(layout: PilotLayout, tti: int, grid: np.ndarray) -> np.ndarray:
    """As `PilotLayout.observe`."""
    places = zip(layout.row_symbol, layout.row_first, strict=True)
    received = np.stack([grid[:, symbol, :, first::PILOT_SPACING] for symbol, first in places], axis=1)
    return received * layout.conjugates[(tti + np.arange(len(grid))) % 10, :, None]


def smooth(
    layout: PilotLayout,
    wiener: WienerFilter,
    pilots: np.ndarray,
    grid: np.ndarray,
    tx_evm: float,
    out: ChannelEstimate,
    start: int,
) -> list[tuple[float, float]]:
    """Write the estimates for `grid` into `out`, from its subframe `start` on.

    `pilots` begins `wiener.past` subframes before `grid`, and ends `wiener.ahead` after it. Returns each
    subframe's noise, summed over bands and antennas, and its mean misfit.
    """
    assert out.spatial is not None and out.error_var is not None
    assert out.channel.time_shapes is not None and out.channel.n_shapes is not None
    spatial, written, n_shapes = out.spatial, slice(start, start + len(grid)), wiener.time_shapes.shape[1]
    out.channel.time_shapes[written, :, :n_shapes], out.channel.n_shapes[written] = wiener.time_shapes, n_shapes
    for offset, band in np.ndindex(len(grid), len(layout.bands)):
        window, first, end = layout.bands[band]
        index, covered = start + offset, slice(first - window, end - window)
        nearby = pilots[offset : offset + wiener.past + 1 + wiener.ahead, ..., window // PILOT_SPACING :]
        by_antenna = np.moveaxis(nearby[..., : layout.window_pilots].astype(complex), 2, 0)
        observed = [
            by_antenna[:, :, layout.row_port == p].reshape(len(by_antenna), -1) for p in range(len(wiener.ports))
        ]
        projected = [values @ port.analysis for values, port in zip(observed, wiener.ports, strict=True)]

        covariance, power, whitener = _directions(np.hstack(observed), np.hstack(projected))
        projected = [whitener @ values for values in projected]
        energy = np.concatenate([port.energy for port in wiener.ports])
        signal, prior, misfit = _signal_power(abs(np.hstack(projected)) ** 2, energy)
        responses, error = _synthesise(wiener, projected, prior)

        n_symbols = grid.shape[1]
        weights = _balance(1 - tx_evm**2 * signal, error[:, :n_symbols].mean(1))[:, None]
        by_symbol, by_subcarrier = np.split((weights**2 * error).mean(0), [n_symbols])
        out.error_var[index, :, first:end] = np.outer(by_symbol / by_symbol.mean(), by_subcarrier[covered])
        out.channel.responses[index, :n_shapes, ..., first:end] = weights[:, None] * responses[..., covered]
        out.grid[index, ..., first:end] = (weights * whitener) @ grid[offset, ..., first:end]
        spatial.covariance[index, band], spatial.whitener[index, band] = covariance, weights * whitener
        spatial.power[index, band], spatial.misfit[index, band] = power, misfit
    return list(zip(spatial.antenna_noise[written].sum((1, 2)), spatial.misfit[written].mean(1), strict=True))


def _directions(observed: np.ndarray, projected: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Noise covariance, power and whitener, from pilots [rx, n] and their projections on the modes [rx, modes]."""
    total, explained = observed @ observed.conj().T, projected @ projected.conj().T
    power = total.diagonal().real / observed.shape[1]
    if not power.any():
        return total, power, total
    # What the modes cannot explain is noise.
    freedom = observed.shape[1] - projected.shape[1]
    covariance = regularised((total - explained) / freedom, power, freedom)
    whitener = np.linalg.inv(np.linalg.cholesky(covariance))
    # Along the signal's own directions the channels are uncorrelated, so each can be filtered for its own SNR.
    return covariance, power, np.linalg.eigh(whitener @ explained @ whitener.conj().T)[1].conj().T @ whitener


def _signal_power(seen: np.ndarray, energy: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """From the power seen in each mode [rx, modes]: each direction's present and likeliest power, and the misfit."""
    signal = np.maximum((seen.sum(1) - len(energy)) / energy.sum(), _LEAST_SIGNAL)
    prior = signal
    for _ in range(_SIGNAL_ITERATIONS):  # towards the likelihood's maximum, in which every clear mode counts alike
        expected = 1 + prior[:, None] * energy
        prior = np.maximum(prior * (energy * seen / expected**2).sum(1) / (energy / expected).sum(1), _LEAST_SIGNAL)
    return signal, prior, (seen / (1 + signal[:, None] * energy)).mean()


def _synthesise(wiener: WienerFilter, projected: list[np.ndarray], prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Responses [time shapes, rx, ports, subcarriers], and the channel's error [rx, symbols + subcarriers]."""
    channels, errors = [], []
    for values, port in zip(projected, wiener.ports, strict=True):
        uncertainty = prior[:, None] / (1 + prior[:, None] * port.energy)
        shapes = (values * uncertainty * np.sqrt(port.energy)) @ port.synthesis
        shapes = shapes.reshape(len(prior), -1, len(wiener.frequency_shapes))
        channels.append(shapes @ wiener.frequency_shapes)
        errors.append(np.column_stack([uncertainty, prior]) @ port.profile)
    return np.transpose(channels, (2, 1, 0, 3)), np.mean(errors, axis=0)


def _balance(noise: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Amplitudes that make noise plus error the same in every direction, and the mean noise 1."""
    noise = np.maximum(noise, _LEAST_NOISE_BESIDE_EVM)
    gains = 1 / (noise + error)
    return np.sqrt(gains / (gains * noise).mean())
