"""Resource grids through a channel drawn in the frequency domain, whose statistics are known in closed form."""

import numpy as np
from scipy.special import j0

from rcsmld.channel.paths import PROFILES
from rcsmld.lte import crs, ofdm
from rcsmld.receiver.estimation import ChannelEstimator
from rcsmld.receiver.records import Subframes


def gaussian(rng, *shape):
    return (rng.standard_normal((*shape, 2)) / np.sqrt(2)).view(complex)[..., 0]


def taps_of(profile):
    """Delays in seconds and powers that sum to 1, from a name or from (delay in ns, power in dB) pairs."""
    delays, powers_db = np.array(PROFILES[profile] if isinstance(profile, str) else profile, float).T
    return delays * 1e-9, 10 ** (powers_db / 10) / (10 ** (powers_db / 10)).sum()


def symbol_times(cell, subframes):
    return np.asarray(subframes)[:, None] * 1e-3 + ofdm.symbol_starts(cell) / cell.sample_rate


def fading(rng, cell, n_rx, count, profile="ETU", doppler=70, offset_us=0.0, cfo=0.0):
    """h [count, symbols, rx, ports, subcarriers]: independent Rayleigh paths with Jakes's spectrum."""
    delays, powers = taps_of(profile)
    shape = (n_rx, cell.n_ports, len(delays), 12)
    shifts = cfo + doppler * np.cos(rng.uniform(0, np.pi, shape))
    times = symbol_times(cell, range(count))[..., None, None, None, None]
    gains = (gaussian(rng, *shape) * np.exp(2j * np.pi * shifts * times)).sum(-1) * np.sqrt(powers / 12)
    hz = 15e3 * ofdm.subcarrier_frequencies(cell.n_subcarriers)
    return np.einsum("nlrpt,tk->nlrpk", gains, np.exp(-2j * np.pi * np.outer(delays + offset_us * 1e-6, hz)))


def received(rng, cell, h, snr_db, sent=None):
    """The grid of tti 0 on, with white noise. Only the pilots are sent, unless `sent` is given."""
    if sent is None:
        sent = np.zeros((len(h), cell.n_symbols, cell.n_ports, cell.n_subcarriers), np.complex64)
        for tti, grid in enumerate(sent):
            crs.add_crs(cell, tti, grid)
    clean = np.einsum("nlrpk,nlpk->nlrk", h, sent)
    return clean + gaussian(rng, *clean.shape) * 10 ** (-snr_db / 20)


def estimates_of(cell, grid, tx_evm=0.0):
    estimator = ChannelEstimator(tx_evm)
    return estimator.push(Subframes(cell, 0, grid.astype(np.complex64), False)) + estimator.finish()


def joined(estimates, get):
    return np.concatenate([get(estimate) for estimate in estimates])


def squared_error(estimates, h):
    return abs(joined(estimates, lambda estimate: estimate.at_antennas()) - h) ** 2


def wiener_bound(cell, profile, doppler, snr_db, past=3, ahead=1):
    """The least mean squared error of any estimator that knows the statistics and sees these subframes' pilots."""
    delays, powers = taps_of(profile)
    hz = 15e3 * ofdm.subcarrier_frequencies(cell.n_subcarriers)
    responses = np.exp(-2j * np.pi * np.outer(hz, delays)) * np.sqrt(powers)
    times = symbol_times(cell, range(-past, ahead + 1))
    errors = []
    for port in range(cell.n_ports):
        symbols, firsts, _ = crs.pilots(cell, 0, port)
        # The unknowns are each tap's gain at the pilots' times, then at those of the subframe's symbols.
        when = np.concatenate([times[:, symbols].ravel(), times[past]])
        values, vectors = np.linalg.eigh(j0(2 * np.pi * doppler * (when[:, None] - when)))
        roots = vectors[:, values > 1e-9] * np.sqrt(values[values > 1e-9])
        combs = [responses[first::6] for first in np.tile(firsts, len(times))]
        information = sum(np.kron(np.outer(root, root), c.conj().T @ c) for root, c in zip(roots, combs, strict=False))
        posterior = np.linalg.inv(np.eye(len(information)) + information * 10 ** (snr_db / 10))
        wanted = np.kron(roots[len(combs) :].T @ roots[len(combs) :], responses.conj().T @ responses)
        errors.append((posterior * wanted.T).sum().real / (cell.n_symbols * cell.n_subcarriers))
    return np.mean(errors)
