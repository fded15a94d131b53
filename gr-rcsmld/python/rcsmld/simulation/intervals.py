"""95% confidence intervals from independent runs.

Blocks within a run are not independent: the channel stays for many subframes, two codewords share it, and HARQ ties
each transmission to those before. Only whole runs are, so the intervals rest on the spread between them.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.special

_TAIL = 0.025


class Interval(NamedTuple):
    value: float
    low: float
    high: float


def fraction_interval(fractions: np.ndarray, independent_trials: float) -> Interval:
    """The mean of the runs' fractions, with the interval of Korn and Graubard.

    That is a Clopper-Pearson interval for as many trials as would give the spread seen. Runs that all agree show no
    spread, so it is widened to allow for an outcome too rare to have been met in `independent_trials`.
    """
    runs, mean = len(fractions), float(np.mean(fractions))
    if runs < 2:
        return Interval(mean, 0.0, 1.0)
    unseen = 1 - _TAIL ** (1 / independent_trials)
    low, high = mean * (1 - unseen), mean + (1 - mean) * unseen
    variance = float(np.var(fractions, ddof=1)) / runs
    if variance > 1e-15:
        trials = mean * (1 - mean) / variance * (scipy.special.ndtri(1 - _TAIL) / _student(runs)) ** 2
        hits, misses = mean * trials, (1 - mean) * trials
        low = min(low, float(scipy.special.betaincinv(hits, misses + 1, _TAIL)))
        high = max(high, float(scipy.special.betaincinv(hits + 1, misses, 1 - _TAIL)))
    return Interval(mean, low, high)


def snr_needed(snr_db: np.ndarray, fractions: np.ndarray, target: float) -> Interval:
    """Where the mean of fractions [snr, runs] first rises through `target`; NaN if it does not."""
    return _jackknife(_crossings(snr_db, fractions, target))


def snr_gain(snr_db: np.ndarray, fractions: np.ndarray, reference: np.ndarray, target: float) -> Interval:
    """How much less SNR `fractions` needs than `reference`. Both met the same channels, whose luck cancels."""
    return _jackknife(_crossings(snr_db, reference, target) - _crossings(snr_db, fractions, target))


def _crossings(snr_db: np.ndarray, fractions: np.ndarray, target: float) -> np.ndarray:
    """For all runs together, and then with each left out in turn."""
    runs = fractions.shape[1]
    totals = fractions.sum(1)
    curves = [totals / runs, *((totals - fractions.T) / (runs - 1) if runs > 1 else [])]
    return np.array([_crossing(snr_db, curve, target) for curve in curves])


def _crossing(snr_db: np.ndarray, curve: np.ndarray, target: float) -> float:
    above = int(np.argmax(curve >= target))
    if not above:
        return math.nan
    return float(np.interp(target, curve[above - 1 : above + 1], snr_db[above - 1 : above + 1]))


def _jackknife(estimates: np.ndarray) -> Interval:
    value, partial = float(estimates[0]), estimates[1:]
    runs = len(partial)
    margin = _student(runs) * math.sqrt((runs - 1) * np.var(partial)) if runs else math.nan
    return Interval(value, value - margin, value + margin)


def _student(runs: int) -> float:
    return float(scipy.special.stdtrit(runs - 1, 1 - _TAIL))
