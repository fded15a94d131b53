"""Kernel and reference against brute force and against the paper's formulas, written out with H."""

from dataclasses import replace

import numpy as np
import pytest

from detector_draws import draw, gaussian
from rcsmld import Detector
from rcsmld.detection.reference.detect import detect_model
from rcsmld.detection.reference.ingest import ingest
from rcsmld.detection.stages import split_symbols
from rcsmld.modulation import BITS_PER_SYMBOL, constellation
from support.detection import apart, brute_force, fused, noisy_prior, stages_of

pytestmark = pytest.mark.kernel

LINKS = [
    (["qpsk"] * 4, 4),
    (["16qam"] * 3, 8),
    (["16qam"] * 3, 2),
    (["64qam", "qpsk"], 3),
    (["qpsk", "qpsk", "16qam", "16qam"], 4),
    (["qpsk", "256qam"], 2),
    (["256qam"], 1),
]


def assert_llrs(got, expected):
    """Past 90, where float32 cannot hold a likelihood, map gives the max-log value."""
    np.testing.assert_allclose(np.clip(got, -80, 80), np.clip(expected, -80, 80), rtol=1e-3, atol=5e-3)
    np.testing.assert_allclose(got, expected, rtol=0.03, atol=5e-3)


def both(modulations, text, link, tx_evm=0.0, ce_var=0.0, prior=None):
    stages = stages_of(modulations, text, tx_evm)
    model = ingest(link.y, link.h, link.noise_var, ce_var, tx_evm)
    return fused(stages, link, ce_var, prior), detect_model(model, stages.plan, prior)


@pytest.mark.parametrize(("modulations", "rx"), LINKS)
@pytest.mark.parametrize("method", ["mlm", "map"])
def test_exhaustive_methods_are_exact(method, modulations, rx):
    link = draw(modulations, 12, 11, rx=rx, tx_evm=0.1, correlation=0.3)
    prior, log_sum = noisy_prior(link.bits, 2), method == "map"
    for got in both(modulations, method, link):
        assert_llrs(got, brute_force(link, modulations, log_sum))
    for got in both(modulations, method, link, tx_evm=0.1, prior=prior):
        assert_llrs(got, brute_force(link, modulations, log_sum, covariance=link.covariance, prior=prior))
    for got in both(modulations, f"{method}:ce_aware", link, ce_var=0.03, prior=prior):
        assert_llrs(got, brute_force(link, modulations, log_sum, ce_var=0.03, prior=prior))


@pytest.mark.parametrize("switches", ["", ":real_pairs=off", ":gibbs", ":ordering=off"])
@pytest.mark.parametrize("modulations", [["qpsk"] * 4, ["16qam"] * 3, ["16qam", "qpsk"], ["64qam"] * 2])
def test_the_search_over_full_sets_is_mlm(modulations, switches):
    link = draw(modulations, 10, 13)
    counts = "/".join([str(1 << BITS_PER_SYMBOL[modulations[0]])] * len(modulations))
    for got in both(modulations, f"paper:candidates={counts}:reduction=off:alpha=1{switches}", link):
        assert_llrs(got, brute_force(link, modulations, False))


def test_full_sets_equal_mlm_at_rank_four_with_16qam():
    link = draw("16qam", 15, 24)
    paper = Detector("16qam", "paper", candidates=(16,) * 4, reduction=False, alpha=1)
    assert_llrs(paper(link.y, link.h, link.noise_var), Detector("16qam", "mlm")(link.y, link.h, link.noise_var))


@pytest.mark.parametrize("ce_var", [0.0, 0.1])
def test_a_tree_that_prunes_nothing_is_map(ce_var):
    modulations = ["qpsk"] * 4
    link = draw(modulations, 4, 30, correlation=0.5)
    prior = np.clip(noisy_prior(link.bits, 1.5), -6, 6)
    expected = brute_force(link, modulations, True, ce_var=ce_var, prior=prior)
    for got in both(modulations, "rcsmld:thorough", link, ce_var=ce_var, prior=prior):
        # A key's weight is up to 6% high, and errors of successive depths do not add up.
        np.testing.assert_allclose(np.clip(got, -10, 10), np.clip(expected, -10, 10), atol=0.07)


def test_the_default_is_exact_for_one_layer():
    link = draw(["64qam"], 12, 40, rx=2)
    assert_llrs(Detector("64qam")(link.y, link.h, link.noise_var), brute_force(link, ["64qam"], True))


def spic_as_in_the_paper(y, h, noise_var, bits, iterations):
    """Steps 1 to 5 of III-A for one RE. Returns the LLRs, the unbiased estimates and the SINRs."""
    points, layers = constellation(bits).astype(complex), h.shape[1]
    labels = np.arange(len(points))[:, None] >> np.arange(bits - 1, -1, -1) & 1
    llr = np.zeros((layers, bits))
    for _ in range(iterations):
        chance = np.exp(-np.logaddexp(0, llr[:, None] * (1 - 2 * labels)).sum(2))
        mean = chance @ points
        variance = chance @ np.abs(points) ** 2 - np.abs(mean) ** 2
        filters = np.linalg.solve(h.conj().T @ h * variance + noise_var * np.eye(layers), h.conj().T)
        beta = np.diag(filters @ h).real
        estimate = filters @ (y - h @ mean) + beta * mean
        spread = beta * (1 - variance * beta)
        score = -(np.abs(estimate[:, None] - beta[:, None] * points) ** 2) / spread[:, None]
        llr = np.stack([score[:, b == 1].max(1) - score[:, b == 0].max(1) for b in labels.T], axis=1)
    return llr.ravel(), estimate / beta, beta**2 / spread


@pytest.mark.parametrize(("method", "iterations"), [("mmse", 1), ("spic", 2)])
@pytest.mark.parametrize(("modulation", "layers"), [("qpsk", 2), ("16qam", 4), ("64qam", 3), ("256qam", 2)])
def test_mmse_and_spic_follow_the_papers_steps(method, iterations, modulation, layers):
    link, bits = draw(modulation, 12, 9, layers=layers), BITS_PER_SYMBOL[modulation]
    rows = zip(link.y, link.h.astype(complex), strict=True)
    expected = [spic_as_in_the_paper(y, h, link.noise_var, bits, iterations)[0] for y, h in rows]
    for got in both([modulation] * layers, method, link):
        np.testing.assert_allclose(got, expected, rtol=5e-3, atol=5e-3)


def test_displayed_symbols_are_the_filters_outputs():
    link = draw("16qam", 14, 9, layers=3)
    before, after, sinr = split_symbols(apart(stages_of(["16qam"] * 3, "spic"), link)["symbols"])
    for row, (y, h) in enumerate(zip(link.y, link.h.astype(complex), strict=True)):
        _, first, first_sinr = spic_as_in_the_paper(y, h, link.noise_var, 4, 1)
        np.testing.assert_allclose(before[row], [*first, 0], atol=1e-3)
        np.testing.assert_allclose(sinr[row], [*first_sinr, 0], rtol=1e-3)
        np.testing.assert_allclose(after[row], [*spic_as_in_the_paper(y, h, link.noise_var, 4, 3)[1], 0], atol=5e-3)


@pytest.mark.parametrize("rx", [1, 2, 5, 8])
@pytest.mark.parametrize("shared", [False, True])
def test_a_covariance_is_whitened_exactly(rx, shared, simd_target):
    link = draw(["16qam"] * 2, 10, 19, rx=rx)
    interferers = gaussian(np.random.default_rng(3), 1 if shared else 19, rx, 2)
    covariance = interferers @ interferers.conj().swapaxes(1, 2)
    link = replace(link, y=link.y + interferers.sum(2).astype(np.complex64))
    got = Detector("16qam", "map")(link.y, link.h, link.noise_var, covariance=covariance[0] if shared else covariance)
    total = np.broadcast_to(covariance + link.noise_var * np.eye(rx), (19, rx, rx))
    assert_llrs(got, brute_force(link, ["16qam"] * 2, True, covariance=total))


def test_alpha_mixes_and_a_missing_bit_keeps_spics_llr():
    out = apart(stages_of(["16qam"] * 4, "paper:alpha=0.75"), draw("16qam", 15, 100))
    missing = np.isnan(out["metric"])
    assert 0.05 < missing.mean() < 0.6
    np.testing.assert_array_equal(out["llr"][missing], out["spic"][missing])
    np.testing.assert_allclose(out["llr"][~missing], (0.75 * out["metric"] + 0.25 * out["spic"])[~missing], atol=1e-4)
