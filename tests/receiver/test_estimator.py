"""The estimator against channels whose truth, and whose Wiener bound, are known."""

import numpy as np
import pytest

from estimation_draws import estimates_of, fading, gaussian, joined, received, squared_error, symbol_times, wiener_bound
from rcsmld.errors import UserError
from rcsmld.lte.cell import Cell
from rcsmld.lte.ofdm import subcarrier_frequencies
from rcsmld.receiver.estimation import ChannelEstimator, stream
from rcsmld.receiver.estimation.layout import layout_of
from rcsmld.receiver.records import Subframes

SETTLED = slice(4, -1)


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def error_over_noise(rng, cell, h, snr_db):
    return squared_error(estimates_of(cell, received(rng, cell, h, snr_db)), h) * 10 ** (snr_db / 10)


def whitened(estimates, h):
    """The true channel as the estimates' directions see it."""
    bands = layout_of(estimates[0].cell).band_of_subcarrier
    return np.einsum("nkij,nljpk->nlipk", joined(estimates, lambda e: e.spatial.whitener)[:, bands], h)


@pytest.mark.parametrize(
    ("ports", "n_rx", "profile", "doppler", "snr_db"),
    [(4, 4, "ETU", 70, 18), (4, 4, "ETU", 300, 18), (4, 2, "ETU", 300, 35), (2, 2, "EVA", 70, 40), (1, 8, "EPA", 5, 0)],
)
def test_error_is_near_the_wiener_bound_and_is_reported(rng, ports, n_rx, profile, doppler, snr_db):
    cell, noise = Cell(7, 6, ports), 10 ** (-snr_db / 10)
    h = fading(rng, cell, n_rx, 30, profile, doppler)
    estimates = estimates_of(cell, received(rng, cell, h, snr_db))
    error, bound = squared_error(estimates, h)[SETTLED].mean(), wiener_bound(cell, profile, doppler, snr_db)
    assert error > 0.8 * bound
    assert 10 * np.log10((noise + error) / (noise + bound)) < 0.3

    actual = (abs(joined(estimates, lambda e: e.h) - whitened(estimates, h)) ** 2).mean((2, 3))
    reported = joined(estimates, lambda e: e.error_var)
    for part in (np.s_[SETTLED], np.s_[SETTLED, :, [0, -1]], np.s_[SETTLED, -1], np.s_[[0, -1]]):
        assert actual[part].mean() == pytest.approx(reported[part].mean(), rel=0.3, abs=0.01)
    assert joined(estimates, lambda e: e.spatial.antenna_noise)[SETTLED].mean() == pytest.approx(noise, rel=0.07)


@pytest.mark.parametrize("n_prb", [6, 15, 25, 50, 75, 100])
@pytest.mark.parametrize("extended_cp", [False, True])
def test_no_subcarrier_and_no_subframe_has_an_error_floor(rng, n_prb, extended_cp):
    """At 45 dB, with the paths 3 us early: a DC gap left out of account would alone cost 30 dB."""
    cell = Cell(n_prb, n_prb, 2, extended_cp)
    error = error_over_noise(rng, cell, fading(rng, cell, 2, 6, "EVA", 30, offset_us=-3), 45)
    assert error.mean((1, 2, 3, 4)).max() < 0.35
    assert error.mean((0, 1, 2, 3)).max() < 1.0


@pytest.mark.parametrize("n_prb", [6, 15])
@pytest.mark.parametrize(
    "channel",
    [
        {"profile": [(0, 0), (11_111, -3)]},  # the same on one pilot comb
        {"profile": [(-7000, -3), (0, -20), (7000, 0)]},
        {"profile": [(0, 0), (9000, -25)]},
        {"profile": "ETU", "offset_us": 6},
        {"profile": "EVA", "cfo": -450},
    ],
)
def test_unusual_channels(rng, n_prb, channel):
    cell = Cell(11, n_prb, 2, extended_cp=True)
    error = error_over_noise(rng, cell, fading(rng, cell, 2, 12, doppler=40, **channel), 30)[SETTLED].mean()
    bound = wiener_bound(Cell(11, 6, 2, extended_cp=True), channel["profile"], 40, 30) * 1e3
    assert 10 * np.log10((1 + error) / (1 + bound)) < 0.4


@pytest.mark.parametrize("n_prb", [6, 25])
@pytest.mark.parametrize(
    "profile",
    [
        [(delay, 0) for delay in range(-6000, 6000, 500)],
        [(delay, -delay / 1000) for delay in range(-3000, 13_000, 400)],
    ],
)
def test_a_dense_profile_longer_than_one_comb_resolves_is_not_taken_for_noise(rng, n_prb, profile):
    """Even the Wiener filter is poor on the outermost subcarriers here, so the loss is averaged in dB."""
    cell = Cell(11, n_prb, 2, extended_cp=True)
    error = error_over_noise(rng, cell, fading(rng, cell, 2, 16, profile, 40), 30)[SETTLED].mean((0, 1, 2, 3))
    assert np.mean(10 * np.log10(1 + error)) < 1.5


@pytest.mark.parametrize("ports", [1, 2, 4])
@pytest.mark.parametrize("count", [1, 2])
def test_a_stream_of_a_subframe_or_two(rng, ports, count):
    cell = Cell(3, 6, ports)
    errors = [error_over_noise(rng, cell, fading(rng, cell, 1, count, "EVA", 30), 25).mean() for _ in range(6)]
    assert np.mean(errors) < 0.45


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (("EPA", 5, 0, 30), ("EPA", 300, 0, 30)),
        (("EPA", 30, 0, 30), ("ETU", 30, 0, 30)),
        (("EVA", 30, 0, 30), ("EVA", 30, -2, 30)),
        (("ETU", 70, 0, 0), ("ETU", 70, 0, 40)),
        (("ETU", 70, 0, 40), ("ETU", 70, 0, 5)),
    ],
)
def test_it_follows_a_change_within_a_few_subframes(rng, before, after):
    cell = Cell(1, 6, 2)
    channels = [fading(rng, cell, 2, 65, *settings[:3]) for settings in (before, after)]
    grids = [received(rng, cell, h, settings[3]) for h, settings in zip(channels, (before, after), strict=True)]
    estimates = estimates_of(cell, np.concatenate([grids[0][:50], grids[1][50:]]))
    assert squared_error(estimates, channels[1])[54:-1].mean() * 10 ** (after[3] / 10) < 0.25


def test_it_follows_timing_that_wanders(rng):
    """By up to 20 ppm, on a channel whose profile would otherwise be learnt as one sharp line."""
    cell = Cell(1, 6, 1)
    delays = 1e-6 * np.sin(symbol_times(cell, range(600)) / 0.05)
    ramps = np.exp(2j * np.pi * delays[..., None] * 15e3 * subcarrier_frequencies(72))
    error = error_over_noise(rng, cell, fading(rng, cell, 1, 600, "EPA", 70) * ramps[:, :, None, None], 30)
    assert error.mean() < 0.15
    assert error.mean((1, 2, 3, 4)).max() < 1


@pytest.mark.parametrize("disturbance", ["burst", "phase step", "gain step"])
def test_a_disturbance_does_not_spread_to_its_neighbours(rng, disturbance):
    cell = Cell(1, 6, 4)
    h = fading(rng, cell, 2, 40, "EVA", 70)
    h[30:] *= {"burst": 1, "phase step": 1j, "gain step": 0.7}[disturbance]
    grid = received(rng, cell, h, 30)
    if disturbance == "burst":
        grid[30] += 3 * gaussian(rng, *grid.shape[1:])
    estimates = estimates_of(cell, grid)
    error = squared_error(estimates, h).mean((1, 2, 3, 4)) * 1e3
    noise = joined(estimates, lambda e: e.spatial.antenna_noise).mean((1, 2))
    if disturbance == "burst":
        assert noise[30] == pytest.approx(9, rel=0.25)
        error, noise = np.delete(error, 30), np.delete(noise, 30)
    assert error[20:].max() < 0.4
    assert noise[20:].max() < 1.3e-3


@pytest.mark.parametrize("pattern", [(1, 6), (1, 2, 3, 6, 7, 8)])
@pytest.mark.parametrize(("n_prb", "filling"), [(6, 0), (25, 0), (25, 1)])
def test_mbsfn_subframes_spoil_neither_their_neighbours_nor_the_snr(rng, pattern, n_prb, filling):
    cell, mbsfn = Cell(1, n_prb, 2), np.isin(np.arange(40) % 10, pattern)
    h = fading(rng, cell, 2, 40, "EVA", 30)
    grid = received(rng, cell, h, 25)
    grid[mbsfn, 2:] = gaussian(rng, *grid[mbsfn, 2:].shape) * (filling or 10 ** (-25 / 20))
    estimates = estimates_of(cell, grid)
    assert squared_error(estimates, h)[~mbsfn].mean() * 10**2.5 < 0.25
    assert 10 * np.log10(estimates[0].snr() / (abs(h) ** 2).mean()) == pytest.approx(25, abs=1)


def test_gaps_keep_the_filters_and_mix_no_pilots(rng, monkeypatch):
    cell, estimator, measured = Cell(2, 6, 2), ChannelEstimator(), []
    monkeypatch.setattr(stream, "measure", lambda *a, real=stream.measure: measured.append(1) or real(*a))
    h = fading(rng, cell, 2, 120, "EVA", 70)
    grid, runs = received(rng, cell, h, 30), [(0, 45), *((start, start + 4) for start in range(50, 120, 7))]
    estimates = []
    for number, (start, end) in enumerate(runs):  # a jump in the tti is a gap, whatever `continues` says
        estimates += estimator.push(Subframes(cell, start, grid[start:end], continues=bool(number % 2)))
    estimates += estimator.finish()
    ttis = joined(estimates, lambda e: e.tti + np.arange(len(e)))
    assert ttis.tolist() == [tti for run in runs for tti in range(*run)]
    assert squared_error(estimates, h[ttis]).mean((1, 2, 3, 4)).max() * 1e3 < 0.35
    assert len(measured) <= 5


def test_noise_that_never_settles_does_not_make_it_measure_all_the_time(rng, monkeypatch):
    cell, measured = Cell(2, 6, 1), []
    monkeypatch.setattr(stream, "measure", lambda *a, real=stream.measure: measured.append(1) or real(*a))
    grid = received(rng, cell, fading(rng, cell, 1, 600, "EPA", 5), 40)
    grid += gaussian(rng, *grid.shape) * 10 ** rng.uniform(-2, 0, 100).repeat(6)[:, None, None, None]
    estimates_of(cell, grid)
    assert len(measured) <= 20


@pytest.mark.parametrize("scale", [0, 1e-35, 1e-20, 1e-6, 3e4, 1e25])
@pytest.mark.parametrize("snr_db", [np.inf, 20])
def test_any_scale_and_no_noise(rng, scale, snr_db):
    cell = Cell(4, 6, 4)
    h = fading(rng, cell, 4, 5, "static", 0)
    estimates = estimates_of(cell, received(rng, cell, h, snr_db) * scale)
    for estimate in estimates:
        arrays = estimate.grid, estimate.h, estimate.error_var, estimate.spatial.covariance, estimate.snr()
        assert all(np.isfinite(array).all() for array in arrays)
    if scale > 1e-30:
        assert squared_error(estimates, h * scale).mean() / scale**2 < max(1e-7, 0.05 * 10 ** (-snr_db / 10))
        assert 10 * np.log10(estimates[0].snr()) == pytest.approx(min(snr_db, 57), abs=2.5)


@pytest.mark.parametrize("n_rx", [2, 5, 8])
@pytest.mark.parametrize("ports", [1, 4])
def test_noise_free_input_on_more_antennas_than_ports(rng, ports, n_rx):
    """The noise covariance is then nothing but rounding errors."""
    cell = Cell(4, 25, ports)
    h = fading(rng, cell, n_rx, 1, "static", 0) * np.exp(1j * rng.uniform(-1e-4, 1e-4, (40, 1, 1, 1, 1)))
    estimates = estimates_of(cell, received(rng, cell, h, np.inf))
    assert (abs(joined(estimates, lambda e: e.h) - whitened(estimates, h)) ** 2).max() < 1
    assert 0 < joined(estimates, lambda e: e.error_var).max() < 1


def test_grids_that_do_not_fit_the_cell_are_refused():
    with pytest.raises(UserError, match="grid must be"):
        ChannelEstimator().push(Subframes(Cell(0, 6, 1), 0, np.zeros((1, 12, 1, 72)), False))
    with pytest.raises(UserError, match="1 to 8 antennas"):
        ChannelEstimator().push(Subframes(Cell(0, 6, 1), 0, np.zeros((1, 14, 9, 72)), False))
