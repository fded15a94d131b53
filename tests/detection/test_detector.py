"""rcsmld.Detector as a user meets it: shapes, hard inputs and mistakes."""

import dataclasses
import json
import pickle

import numpy as np
import pytest

from detector_draws import draw
from rcsmld import Detector, DetectorSettings, UserError
from rcsmld.detection.settings import SWITCHES
from rcsmld.modulation import modulate
from support.detection import EVERY_KIND, fused, stages_of

pytestmark = pytest.mark.kernel

KINDS = [*EVERY_KIND, "mlm", "map"]


def detector_of(modulation, text, **more):
    return Detector(modulation, **{**dataclasses.asdict(DetectorSettings.from_text(text)), **more})


def test_a_positive_llr_means_one_and_layer_zero_comes_first():
    y = np.array([1 - 1j, -3 + 1j]) / np.sqrt([2, 10])
    assert list(Detector(["qpsk", "16qam"])(y, np.eye(2), 0.01) > 0) == [0, 1, 1, 0, 1, 0]
    np.testing.assert_allclose(Detector("qpsk")([0.3 + 0j], [[1]], 0.5), [-2 * np.sqrt(2) * 0.3 / 0.5, 0], atol=1e-5)


def test_batches_broadcast_and_any_layout_will_do():
    link, detector = draw("16qam", 12, 12), Detector("16qam")
    noise = np.array([[0.1], [0.2], [0.3]])
    flat = detector(link.y, np.tile(link.h[:4], (3, 1, 1)), noise.repeat(4))
    got = detector(np.asfortranarray(link.y.reshape(3, 4, 4), complex), link.h[:4].tolist(), noise)
    assert got.dtype == np.float32
    np.testing.assert_array_equal(got, flat.reshape(3, 4, 16))
    assert detector(link.y[:0], link.h[:0], 1).shape == (0, 16)
    assert detector(link.y[0], link.h[0, :, :3], np.float32(1)).shape == (12,)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(detector))(link.y, link.h, 1), detector(link.y, link.h, 1))


@pytest.mark.parametrize("text", KINDS)
def test_an_re_that_is_not_finite_gives_zeros_and_leaves_the_others_alone(text):
    link, detector = draw("16qam", 12, 20, layers=3), detector_of("16qam", text, tx_evm=0.05)
    y, h, noise, covariance = link.y.copy(), link.h.copy(), np.full(20, 0.1), np.tile(np.eye(4) / 50, (20, 1, 1))
    expected = detector(y, h, noise, covariance=covariance)
    y[1, 2], y[4, 0], h[7, 3, 1], h[8, 0, 0], noise[11], noise[12] = np.nan, np.inf, np.nan, -np.inf, np.nan, np.inf
    covariance[19, 2, 1] = np.nan
    expected[[1, 4, 7, 8, 11, 12, 19]] = 0
    np.testing.assert_array_equal(detector(y, h, noise, covariance=covariance), expected)
    assert not detector(y, h, noise, prior=np.full((20, 12), 3.0))[[1, 4, 7, 8, 11, 12]].any()


@pytest.mark.parametrize("text", KINDS)
@pytest.mark.parametrize("tx_evm", [0, 0.06])
def test_no_noise_gives_the_right_bits_at_any_scale(text, tx_evm):
    link, detector = draw("16qam", 300, 40, layers=3), detector_of("16qam", text, tx_evm=tx_evm)
    for scale in (1e-6, 1, 3e4):
        llr = detector(link.y * scale, link.h * scale, 0)
        assert np.isfinite(llr).all()
        assert np.all(llr * (2.0 * link.bits - 1) > 10)


@pytest.mark.parametrize("modulation", ["qpsk", "64qam", "256qam"])
@pytest.mark.parametrize("text", ["paper", "rcsmld:fast", "rcsmld"])
def test_no_noise_gives_the_right_bits_at_rank_four(modulation, text):
    link = draw(modulation, 300, 300)
    np.testing.assert_array_equal(fused(stages_of([modulation] * 4, text), link) > 0, link.bits)


@pytest.mark.parametrize("text", KINDS)
def test_scale_does_not_matter(text):
    link, detector = draw("16qam", 12, 30, layers=3), detector_of("16qam", text, tx_evm=0.06)
    expected = detector(link.y, link.h, link.noise_var)
    for scale in (2.0**-20, 2.0**15):
        np.testing.assert_array_equal(detector(link.y * scale, link.h * scale, link.noise_var * scale**2), expected)


@pytest.mark.parametrize("text", KINDS)
@pytest.mark.parametrize("noise_var", [0, 1e-3])
def test_what_is_not_received_gets_no_llr_and_the_rest_is_found(text, noise_var):
    link, detector = draw("16qam", 300, 40), detector_of("16qam", text)
    x, signs = modulate(link.bits, 4), 2.0 * link.bits - 1
    assert not detector(link.y, 0 * link.h, noise_var).any()
    assert not detector(0 * link.y, 1e-42 * link.h, noise_var).any()

    h = link.h * [1, 0, 1, 1]
    llr = detector(np.einsum("nrl,nl->nr", h, x), h, noise_var)
    assert not llr[:, 4:8].any()
    assert np.all(np.delete(llr * signs, slice(4, 8), axis=1) > 0)

    h = link.h[:, :, [0, 0, 2, 3]]
    llr = detector(np.einsum("nrl,nl->nr", h, x), h, noise_var)
    assert np.isfinite(llr).all()
    assert np.mean((llr * signs)[:, 8:] > 0) > 0.97


def test_the_default_is_unsure_of_layers_that_cannot_be_told_apart():
    link = draw("qpsk", 300, 200)
    h, twins = link.h[:, :, [0, 0, 2, 3]], link.bits[:, :2] != link.bits[:, 2:4]
    llr = Detector("qpsk")(np.einsum("nrl,nl->nr", h, modulate(link.bits, 2)), h, 1e-3)
    assert np.abs(llr[:, :2][twins]).max() < 0.2
    assert np.abs(llr[:, :2][~twins]).min() > 10


@pytest.mark.parametrize("switch", sorted(set(SWITCHES) - {"reuse_deltas"}))
def test_each_switch_works_on_its_own(switch):
    link = draw("16qam", 14, 60)
    on, off = (Detector("16qam", "paper", **{switch: v})(link.y, link.h, 0.03, ce_var=0.01) for v in (True, False))
    assert np.abs(on - off).max() > 0.1
    assert np.mean((on > 0) == (off > 0)) > 0.85


def test_gibbs_sampling_follows_its_seed():
    link = draw("16qam", 14, 60)
    first, again, other = (Detector("16qam", "paper", gibbs=True, seed=s)(link.y, link.h, 0.04) for s in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert np.any(first != other)


Y, H = np.ones((5, 4)), np.ones((5, 4, 4))


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("modulation", lambda: Detector("8psk")),
        ("modulation", lambda: Detector(16)),
        ("modulation", lambda: Detector(["qpsk"] * 5)),
        ("modulation", lambda: Detector(["qpsk"] * 3)(Y, H, 1)),
        ("method", lambda: Detector("qpsk", "zf")),
        ("method 'map'.*limit", lambda: Detector("64qam", "map")(Y, H, 1)),
        ("effort", lambda: Detector("qpsk", effort="huge")),
        ("alpha", lambda: Detector("qpsk", alpha=float("nan"))),
        ("tx_evm.*6%", lambda: Detector("qpsk", tx_evm=6)),
        ("iterations", lambda: Detector("qpsk", iterations=0)),
        ("survivors", lambda: Detector("qpsk", survivors=5)),
        ("threads", lambda: Detector("qpsk", threads=1.5)),
        ("reduction", lambda: Detector("qpsk", reduction="no")),
        ("log_sum", lambda: Detector("qpsk", gibbs=True, log_sum=True)),
        ("colour", lambda: Detector("qpsk", colour=1)),
        ("candidates", lambda: Detector("qpsk", "paper", candidates=(5, 5, 3, 3))),
        ("candidates", lambda: Detector("qpsk", "paper", candidates=(0, 1))),
        ("candidates", lambda: Detector("qpsk", "paper", candidates=3)),
        ("candidates", lambda: Detector("qpsk", "paper", candidates=(2, 2))(Y, H, 1)),
        ("candidates.*limit", lambda: Detector("256qam", "paper", candidates=(256,) * 4)),
        ("^y ", lambda: Detector("qpsk")(np.ones(9), np.ones((9, 2)), 1)),
        ("^y ", lambda: Detector("qpsk")("text", H, 1)),
        ("^h ", lambda: Detector("qpsk")(Y, H[:, :3], 1)),
        ("^h ", lambda: Detector("qpsk")(Y, H[:4], 1)),
        ("^h ", lambda: Detector("qpsk")(Y, np.ones((5, 4, 5)), 1)),
        ("^noise_var", lambda: Detector("qpsk")(Y, H, -1)),
        ("^noise_var", lambda: Detector("qpsk")(Y, H, [1, 1, 1, 1, -1e-9])),
        ("^noise_var", lambda: Detector("qpsk")(Y, H, np.ones(4))),
        ("^noise_var", lambda: Detector("qpsk")(Y, H, 1j)),
        ("^noise_var", lambda: Detector("qpsk")(Y, H, None)),
        ("^ce_var", lambda: Detector("qpsk")(Y, H, 1, ce_var=-0.1)),
        ("^prior", lambda: Detector("qpsk")(Y, H, 1, prior=np.zeros((5, 9)))),
        ("^covariance", lambda: Detector("qpsk")(Y, H, 1, covariance=np.eye(3))),
        ("^covariance.*Hermitian", lambda: Detector("qpsk")(Y, H, 1, covariance=np.tri(4))),
        ("^covariance.*semidefinite", lambda: Detector("qpsk")(Y, H, 0, covariance=2 - np.eye(4))),
    ],
)
def test_a_mistake_names_its_argument(name, call):
    with pytest.raises(UserError, match=name):
        call()


@pytest.mark.parametrize("text", [*EVERY_KIND, "paper:candidates=5/5/3/3:alpha=0.75:seed=3:threads=2"])
def test_settings_survive_text_and_json(text):
    settings = DetectorSettings.from_text(text)
    assert "," not in settings.to_text()
    assert DetectorSettings.from_text(settings.to_text()) == settings
    assert hash(DetectorSettings(**json.loads(json.dumps(dataclasses.asdict(settings))))) == hash(settings)


@pytest.mark.parametrize("text", ["", "paper:alpha=much", "paper:gibbs=maybe", "paper:size=3", "paper:candidates=5x5"])
def test_unreadable_settings_are_refused(text):
    with pytest.raises(UserError):
        DetectorSettings.from_text(text)
