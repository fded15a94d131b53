from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rcsmld.channel import ChannelEmulator, ChannelSettings
from rcsmld.errors import UserError
from rcsmld.lte.cell import Cell

RATE = 1.92e6
EVERYTHING = ChannelSettings("ETU", 300, "medium", 20, 0.06, 12_345)
SIGNAL = np.random.default_rng(0).standard_normal((2, 8000), np.float32).view(np.complex64)


def in_pieces(channel, samples, cuts):
    return np.concatenate([channel.process(piece) for piece in np.split(samples, sorted(cuts), axis=1)], axis=1)


@given(st.lists(st.integers(0, 4000), max_size=8))
def test_cutting_the_input_changes_no_bit(cuts):
    whole, pieces = (in_pieces(ChannelEmulator(2, 3, RATE, EVERYTHING, 7), SIGNAL, at) for at in ([], cuts))
    np.testing.assert_array_equal(pieces, whole)


def test_long_runs_are_smooth_however_they_are_cut():
    carrier, settings = np.ones((1, 200_000)), ChannelSettings("EPA", 300, snr_db=np.inf)
    whole, pieces = (
        in_pieces(ChannelEmulator(1, 1, 120e3, settings), carrier, at) for at in ([], range(0, 200_000, 997))
    )
    np.testing.assert_array_equal(pieces, whole)
    assert np.abs(np.diff(whole[0, 10:])).max() < 4 * 2 * np.pi * 300 / 120e3


def test_the_seed_decides_the_output():
    first, again, other = (ChannelEmulator(2, 2, RATE, EVERYTHING, seed).process(SIGNAL) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert np.abs(first - other).mean() > 0.5


def test_snr_leaves_fading_and_the_noises_shape_alone():
    clean, noisy, noisier = (
        ChannelEmulator(2, 2, RATE, replace(EVERYTHING, snr_db=snr)).process(SIGNAL) for snr in (np.inf, 20, 0)
    )
    np.testing.assert_allclose(noisier - clean, 10 * (noisy - clean), atol=1e-4)


def test_new_doppler_and_offset_take_over_without_a_jump():
    settings = ChannelSettings("EPA", 100, snr_db=np.inf, cfo_hz=700)
    channel = ChannelEmulator(1, 4, RATE, settings)
    moving = channel.process(np.ones((1, 20_011)))
    channel.update(replace(settings, doppler_hz=0, cfo_hz=0))
    frozen = channel.process(np.ones((1, 20_000)))
    assert np.abs(moving[:, -1] - moving[:, 100]).max() > 0.3
    assert np.abs(frozen - moving[:, -1:]).max() < 0.01


def test_true_channel_remembers_earlier_settings():
    cell = Cell(0, 6, 2)
    channel = ChannelEmulator(2, 2, RATE, EVERYTHING)
    before = channel.true_channel(cell, 0, 2)
    channel.process(SIGNAL[:, :1920])
    channel.update(ChannelSettings("static", snr_db=10))
    after = channel.true_channel(cell, 0, 2)
    np.testing.assert_array_equal(after[0], before[0])
    np.testing.assert_allclose(np.abs(after[1]), 1, atol=1e-5)
    assert channel.noise_var == pytest.approx(0.1)


@pytest.mark.parametrize(("n_tx", "n_rx"), [(1, 1), (2, 1), (2, 2), (4, 2), (2, 4), (4, 4), (4, 8)])
def test_static_channel_is_well_conditioned(n_tx, n_rx):
    h = ChannelEmulator(n_tx, n_rx, RATE, ChannelSettings("static", snr_db=np.inf)).process(np.eye(n_tx))
    np.testing.assert_allclose(np.abs(h), 1, atol=1e-6)
    assert np.linalg.cond(h) < 1.001
    assert np.abs(h.sum(1)).min() > 0.5


def test_frequency_offset_turns_the_output_forwards():
    out = ChannelEmulator(1, 1, RATE, ChannelSettings("static", snr_db=np.inf, cfo_hz=70e3)).process(np.ones((1, 9999)))
    np.testing.assert_allclose(out[0], np.exp(2j * np.pi * 70e3 / RATE * np.arange(9999)), atol=1e-5)


@pytest.mark.parametrize(
    "wrong",
    [
        {"profile": "TDL"},
        {"doppler_hz": -1},
        {"doppler_hz": "70"},
        {"snr_db": np.nan},
        {"tx_evm": 6},
        {"correlation": "none"},
        {"correlation": (0.5, 1.5)},
    ],
)
def test_wrong_settings_are_named(wrong):
    with pytest.raises(UserError, match=next(iter(wrong))):
        ChannelSettings(**wrong)


def test_wrong_shapes_are_named():
    with pytest.raises(UserError, match=r"\[4, n\]"):
        ChannelEmulator(4, 4, RATE, EVERYTHING).process(SIGNAL)
    with pytest.raises(UserError, match="n_rx"):
        ChannelEmulator(4, 9, RATE, EVERYTHING)
