"""How much the LLRs tell of the bits, on the yardstick's cases and beyond them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from detector_draws import draw, gaussian, information
from rcsmld import Detector
from rcsmld.modulation import modulate
from support.detection import noisy_prior
from yardstick import CASES, TX_EVM, ours, required_snr

# From benchmarks/yardstick.py, whose draws these tests repeat.
SIONNA_K_BEST_DB = {"A": 14.66, "B": 25.60, "C": 15.46, "D": 23.52}
# How far an independent NumPy model of each method falls behind the optimum (behind K-best in case B), in dB.
MODEL_GAP_DB = {"mmse": (2.59, 2.62, 11.68, 11.78), "spic": (1.27, 1.65, 10.35, 7.96), "paper": (0.26, 0.91, 7.4, 3.19)}
NEAR_DB = {"mmse": (17, 28, 26, 34.5), "spic": (15.5, 27, 25, 31), "paper": (14.5, 26, 20, 25.5)}


@cache
def needed(name, method="rcsmld", **settings):
    case = CASES[name]
    if method in NEAR_DB:
        case = replace(case, near_db=NEAR_DB[method]["ABCD".index(name)])
    return required_snr(ours(case.modulation, method=method, **settings), case)


@pytest.mark.parametrize("name", CASES)
def test_the_default_matches_k_best_and_is_calibrated(name):
    snr_db, scale = needed(name, tx_evm=TX_EVM)
    assert snr_db < SIONNA_K_BEST_DB[name] + 0.05
    assert 0.9 < scale < 1.1


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("method", MODEL_GAP_DB)
def test_the_papers_methods_are_as_good_as_they_should_be(method, name):
    best = SIONNA_K_BEST_DB[name] if name == "B" else needed(name, "map", tx_evm=TX_EVM)[0]
    assert needed(name, method)[0] - best < MODEL_GAP_DB[method]["ABCD".index(name)] + 0.3


def test_the_fast_effort_is_close_to_mlm():
    assert needed("A", effort="fast")[0] < needed("A", "mlm")[0] + 0.3


@pytest.mark.parametrize(
    ("modulation", "layers", "rx", "snr_db", "correlation", "tx_evm"),
    [
        ("16qam", 4, 4, 0, 0, 0),
        ("16qam", 4, 4, 24, 0.9, 0),
        ("16qam", 4, 4, 34, 0.9, 0.02),
        ("16qam", 4, 4, 27, 0.5, 0.1),
        ("16qam", 4, 2, 22, 0, 0),
        ("16qam", 3, 4, 20, 0.9, 0.06),
        ("16qam", 2, 2, 12, 0.9, 0),
        ("qpsk", 4, 4, 20, 0.9, 0),
        ("qpsk", 4, 8, -4, 0.3, 0.06),
        ("64qam", 2, 2, 22, 0.9, 0.03),
        ("256qam", 2, 2, 8, 0, 0),
        ("256qam", 2, 2, 28, 0.3, 0),
    ],
)
def test_the_default_is_close_to_map(modulation, layers, rx, snr_db, correlation, tx_evm):
    link = draw(modulation, snr_db, 4000, correlation=correlation, tx_evm=tx_evm, layers=layers, rx=rx, seed=7)
    (got, scale), (best, _) = (
        information(Detector(modulation, method, tx_evm=tx_evm)(link.y, link.h, link.noise_var), link.bits)
        for method in ("rcsmld", "map")
    )
    assert best - got < 0.025
    assert 0.8 < scale < 1.25


@pytest.mark.parametrize("spread", [2, 4])
def test_priors_are_used_about_as_well_as_by_map(spread):
    link = draw("16qam", 20, 1500, correlation=0.1)
    prior = noisy_prior(link.bits, spread)
    got, best = (Detector("16qam", m)(link.y, link.h, link.noise_var, prior=prior) for m in ("rcsmld", "map"))
    assert information(got + prior, link.bits)[0] > information(best + prior, link.bits)[0] - 0.003
    # Were a bit's own prior leaking into its extrinsic LLR, that would seem to beat the optimum.
    assert abs(information(got, link.bits)[0] - information(best, link.bits)[0]) < 0.015


@pytest.mark.parametrize("settings", [{}, {"effort": "fast"}, {"method": "paper"}])
@pytest.mark.parametrize("certainty", [100, np.inf])
def test_a_known_codeword_is_as_good_as_gone(settings, certainty):
    link = draw("16qam", 24, 2000, correlation=0.5)
    prior = np.where(link.bits, certainty, -certainty).astype(np.float32)
    prior[:, 8:] = 0
    got = Detector("16qam", **settings)(link.y, link.h, link.noise_var, prior=prior)
    rest = link.y - np.einsum("nrl,nl->nr", link.h[:, :, :2], modulate(link.bits[:, :8], 4))
    alone = Detector("16qam", **settings)(rest, link.h[:, :, 2:], link.noise_var)
    assert np.isfinite(got).all()
    assert information(got[:, 8:], link.bits[:, 8:])[0] > information(alone, link.bits[:, 8:])[0] - 0.01


@pytest.mark.parametrize("method", ["rcsmld", "paper"])
def test_knowing_the_estimation_error_helps(method):
    link = draw("16qam", 22, 6000)
    error = np.sqrt(link.noise_var) * gaussian(np.random.default_rng(3), *link.h.shape)
    y = link.y + np.einsum("nrl,nl->nr", error, modulate(link.bits, 4))
    unaware, on_average, per_vector = (
        information(Detector("16qam", method, ce_aware=aware)(y, link.h, link.noise_var, ce_var=ce_var), link.bits)[0]
        for ce_var, aware in ((0.0, False), (link.noise_var, False), (link.noise_var, True))
    )
    assert unaware + 0.002 < on_average < per_vector - 0.002


def test_gibbs_sampling_makes_up_for_small_sets():
    link = draw("16qam", 22, 2000, correlation=0.1)
    plain, sampled = (Detector("16qam", "paper", candidates=(3, 3, 2, 2), gibbs=gibbs) for gibbs in (False, True))
    gains = [information(detector(link.y, link.h, link.noise_var), link.bits)[0] for detector in (plain, sampled)]
    assert gains[1] > gains[0] + 0.02
