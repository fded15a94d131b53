"""The emulator against theory. It is measured from outside, through the samples that it gives."""

import csv

import numpy as np
import pytest
import scipy.signal
import scipy.special
import scipy.stats

from rcsmld.channel import ChannelEmulator, ChannelSettings
from rcsmld.channel.correlation import correlation_matrix
from rcsmld.channel.paths import PROFILES
from rcsmld.lte import ofdm
from rcsmld.lte.cell import Cell
from rcsmld.modulation import constellation

# Fading is cheap to watch for long at a low sample rate.
SLOW_RATE = 120e3


def emulator(n_tx, n_rx, rate, seed=1, snr_db=np.inf, **settings):
    return ChannelEmulator(n_tx, n_rx, rate, ChannelSettings(snr_db=snr_db, **settings), seed)


def delays_and_powers(profile):
    delays_ns, powers_db = np.array(PROFILES[profile]).T
    return delays_ns * 1e-9, 10 ** (powers_db / 10) / np.sum(10 ** (powers_db / 10))


def decibels(ratio):
    return 10 * np.log10(ratio)


@pytest.fixture(scope="module")
def faded_carrier():
    """[8 antennas, 20 samples per Doppler cycle], over 1200 cycles."""
    return emulator(1, 8, SLOW_RATE, profile="EPA", doppler_hz=600).process(np.ones((1, 240_000)))[:, 10::10]


def test_autocorrelation_is_the_bessel_function(faded_carrier):
    lags = np.arange(61)
    measured = [np.mean(faded_carrier[:, lag:] * faded_carrier[:, : -lag or None].conj()) for lag in lags]
    np.testing.assert_allclose(measured, scipy.special.j0(2 * np.pi * lags / 20), atol=0.03)


def test_doppler_spectrum_is_that_of_jakes(faded_carrier):
    frequencies, density = scipy.signal.welch(faded_carrier, 20, nperseg=4000, return_onesided=False, detrend=False)
    edges = np.array([-1.05, -0.9, -0.6, -0.3, 0, 0.3, 0.6, 0.9, 1.05]) + 1e-6
    shares = np.histogram(frequencies, edges, weights=density.mean(0))[0] / density.mean(0).sum()
    np.testing.assert_allclose(shares, np.diff(np.arcsin(edges.clip(-1, 1))) / np.pi, atol=0.012)
    assert shares.sum() > 0.999


def test_envelope_is_rayleigh_with_unit_power(faded_carrier):
    powers = np.abs(faded_carrier[:, ::47].ravel()) ** 2
    assert scipy.stats.kstest(powers, "expon").pvalue > 0.01


@pytest.mark.parametrize(("profile", "spread_ns"), [("EPA", 43), ("EVA", 357), ("ETU", 991)])
def test_profiles_have_the_standards_delay_spread(profile, spread_ns):
    delays, powers = delays_and_powers(profile)
    assert np.sqrt(powers @ delays**2 - (powers @ delays) ** 2) * 1e9 == pytest.approx(spread_ns, abs=0.5)


@pytest.mark.parametrize("profile", ["EPA", "EVA", "ETU"])
@pytest.mark.parametrize("n_prb", [6, 15, 100])
def test_frequency_correlation_is_the_transform_of_the_delay_profile(profile, n_prb):
    cell = Cell(0, n_prb, 1)
    channel = emulator(1, 8, cell.sample_rate, profile=profile, doppler_hz=1500)
    responses = np.concatenate([channel.true_channel(cell, 3 * n, 1)[0, ::5, :, 0, :: n_prb // 3] for n in range(250)])
    responses = responses.reshape(-1, responses.shape[-1])
    hertz = ofdm.subcarrier_frequencies(cell.n_subcarriers)[:: n_prb // 3] * 15e3
    delays, powers = delays_and_powers(profile)
    expected = np.exp(-2j * np.pi * np.subtract.outer(hertz, hertz)[..., None] * delays) @ powers
    errors = np.abs(np.einsum("ni,nj->ij", responses, responses.conj()) / len(responses) - expected)
    assert errors.mean() < 0.025
    assert errors.max() < 0.08


def leakage_db(cell, settings, n_subframes):
    """What the true channel does not explain of the demodulated grid."""
    shape = (n_subframes, cell.n_symbols, 1, cell.n_subcarriers)
    sent = np.random.default_rng(0).choice(constellation(2), shape)
    channel = emulator(1, 8, cell.sample_rate, **settings)
    received = ofdm.demodulate(cell, channel.process(ofdm.modulate(cell, sent)))
    explained = channel.true_channel(cell, 0, n_subframes)[:, :, :, 0] * sent
    return decibels(np.mean(np.abs(received - explained) ** 2))


@pytest.mark.parametrize("n_prb", [6, 15, 25])
def test_only_etus_last_path_reaches_beyond_the_cyclic_prefix(n_prb):
    cell = Cell(0, n_prb, 1)
    delays, powers = delays_and_powers("ETU")
    # A path that is late by a fraction f of the FFT window leaks 2 f of its power, less what falls out of the band.
    physical = decibels(2 * powers[-1] * (delays[-1] * 15e3 - 9 / 128))
    assert (
        physical - 8 < np.mean([leakage_db(cell, {"doppler_hz": 0, "seed": seed}, 2) for seed in range(8)]) < physical
    )
    assert leakage_db(cell, {"profile": "EVA", "doppler_hz": 0}, 2) < -100


def test_doppler_leaks_between_subcarriers_as_theory_says():
    expected = decibels((np.pi * 600 / 15e3) ** 2 / 6)
    assert leakage_db(Cell(0, 6, 1), {"profile": "EPA", "doppler_hz": 600}, 100) == pytest.approx(expected, abs=0.5)


def test_true_channel_follows_the_frequency_offset():
    expected = decibels(1 - np.sinc(300 / 15e3) ** 2)
    assert leakage_db(Cell(0, 6, 1), {"profile": "static", "cfo_hz": 300}, 10) == pytest.approx(expected, abs=0.5)


def test_correlation_matrices_have_the_entries_that_the_standard_prints():
    np.testing.assert_allclose(correlation_matrix("medium", 2, 2)[0], [1, 0.9, 0.3, 0.27])
    high = [1, 0.9882, 0.9541, 0.8999, 0.9882, 0.9767, 0.9430, 0.8894]
    np.testing.assert_allclose(correlation_matrix("high", 4, 4)[0, :8], high, atol=1e-4)
    np.testing.assert_array_equal(correlation_matrix("low", 4, 4), np.eye(16))


def test_profiles_equal_an_outside_copy_of_the_tables(test_data):
    table = test_data / "tables" / "delay_profiles.csv"
    if not table.exists():
        pytest.skip(f"no {table}")
    rows = [(r["profile"], int(r["delay_ns"]), float(r["power_db"])) for r in csv.DictReader(table.read_text().split())]
    assert rows == [(name, *path) for name in ("EPA", "EVA", "ETU") for path in PROFILES[name]]


@pytest.mark.parametrize(
    ("correlation", "n_tx", "n_rx"), [("low", 4, 4), ("medium", 4, 2), ("high", 4, 4), ((0.1, 0.6), 2, 3)]
)
def test_antennas_are_correlated_as_asked(correlation, n_tx, n_rx):
    sounding = np.zeros((n_tx, 1500, n_tx, 16))
    sounding[range(n_tx), :, range(n_tx), 0] = 1
    channel = emulator(n_tx, n_rx, SLOW_RATE, profile="EPA", doppler_hz=1500, correlation=correlation)
    # The channel must hold still while the antennas take turns, and move on between the rounds.
    still, moving = (ChannelSettings("EPA", hertz, correlation, np.inf) for hertz in (0, 1500))
    paths = []
    for one_round in sounding.swapaxes(0, 1):
        channel.update(still)
        paths.append(channel.process(one_round.reshape(n_tx, -1)).reshape(n_rx, n_tx, 16).sum(-1).T.ravel())
        channel.update(moving)
        channel.process(np.zeros((n_tx, 110)))
    np.testing.assert_allclose(np.cov(np.transpose(paths)), correlation_matrix(correlation, n_tx, n_rx), atol=0.1)


def test_noise_is_white_gaussian_and_of_the_stated_power():
    noise = emulator(1, 4, 1.92e6, snr_db=13).process(np.zeros((1, 50_000))) * 10 ** (13 / 20)
    shifted = np.concatenate([noise[:, 1:], noise[:, :-1], noise[:, 1:].conj()])
    np.testing.assert_allclose(np.cov(shifted), np.eye(12), atol=0.02)
    assert scipy.stats.kstest(noise.view(np.float32).ravel() * np.sqrt(2), "norm").pvalue > 0.01


def test_transmit_evm_passes_through_the_channel():
    cell = Cell(0, 6, 2)
    channel = emulator(2, 4, cell.sample_rate, profile="EPA", doppler_hz=0, tx_evm=0.06)
    errors = ofdm.demodulate(cell, channel.process(np.zeros((2, 200 * 1920))))[..., 10].reshape(-1, 4)
    h = channel.true_channel(cell, 0, 1)[0, 0, :, :, 10] / np.sqrt(2)
    np.testing.assert_allclose(np.cov(errors.T) / 0.06**2, h @ h.conj().T, atol=0.08)
