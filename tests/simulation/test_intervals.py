import math

import numpy as np
import pytest
import scipy.special

from rcsmld.simulation.intervals import fraction_interval, snr_gain, snr_needed

SNRS = np.arange(0.0, 11.0)


def coverage(intervals, truth):
    return np.mean([low <= truth <= high for _, low, high in intervals])


@pytest.mark.parametrize("truth", [0.003, 0.05, 0.5, 0.9])
@pytest.mark.parametrize("fades_per_run", [1, 7, 100])
def test_interval_covers_the_truth_when_blocks_fail_together(truth, fades_per_run):
    runs = np.random.default_rng(0).binomial(fades_per_run, truth, (600, 10)) / fades_per_run
    intervals = [fraction_interval(fractions, 10 * fades_per_run) for fractions in runs]
    assert coverage(intervals, truth) >= 0.94
    if truth == 0.5:
        exact = 2 * 1.96 * math.sqrt(0.25 / (10 * fades_per_run))
        assert np.mean([high - low for _, low, high in intervals]) < 1.25 * exact


def test_runs_that_agree_still_leave_doubt():
    assert fraction_interval(np.zeros(10), 1000) == pytest.approx((0, 0, 0.00368), abs=1e-5)
    assert fraction_interval(np.ones(10), 10) == pytest.approx((1, 0.6915, 1), abs=1e-4)
    assert fraction_interval(np.array([0.7]), 10) == (0.7, 0, 1)


def curves(rng, luck, shift):
    return rng.binomial(200, scipy.special.expit((SNRS[:, None] - 5 - shift + luck) / 2)) / 200


def test_thresholds_cover_the_truth_and_gains_cancel_shared_luck():
    rng = np.random.default_rng(1)
    needs, gains = [], []
    for luck in rng.normal(0, 0.7, (300, 10)):
        slow, quick = curves(rng, luck, 0), curves(rng, luck, -1)
        needs.append(snr_needed(SNRS, slow, 0.5))
        gains.append(snr_gain(SNRS, quick, slow, 0.5))
    assert coverage(needs, 5) >= 0.92
    assert coverage(gains, 1) >= 0.92
    assert np.mean([gain.high - gain.low for gain in gains]) < 0.6 * np.mean([need.high - need.low for need in needs])


@pytest.mark.parametrize("level", [0.2, 0.95])
def test_a_curve_that_does_not_cross_has_no_threshold(level):
    assert math.isnan(snr_needed(SNRS, np.full((len(SNRS), 3), level), 0.9).value)
