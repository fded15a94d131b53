"""From a sample covariance of the noise to one that is safe to whiten with."""

import numpy as np

_OWN_FLOOR, _SHARED_FLOOR = 2e-6, 1e-14  # least noise: of an antenna's own power, and of the loudest antenna's
_CHANCE_MARGIN = 1.3


def regularised(covariance: np.ndarray, power: np.ndarray, samples: int) -> np.ndarray:
    """Positive definite, and rid of such correlation as `samples` of white noise would show by chance.

    `power` [rx] is each antenna's signal plus noise, and not all zero.
    """
    n_rx = len(power)
    variances = np.maximum(covariance.diagonal().real, 0) + _OWN_FLOOR * power + _SHARED_FLOOR * power.max()
    between = covariance - np.diag(covariance.diagonal())
    observed = (abs(between) ** 2 / np.outer(variances, variances)).sum()
    by_chance = _CHANCE_MARGIN * n_rx * (n_rx - 1) / samples
    # Squared, so that a strong interferer, which needs a deep null, is left almost untouched.
    kept = 1 - (by_chance / observed) ** 2 if observed > by_chance else 0.0
    return kept * between + np.diag(variances)
