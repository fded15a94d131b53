"""Between the levels of one real dimension and its bits.

Level i of n has the value i - (n - 1) / 2, in steps. Its bits are the inverted Gray code of i, and are counted from the
finest here, so that constellations of every size share them. A cost is -ln p, up to a constant.
"""

import numpy as np
from scipy.special import logsumexp

IMPOSSIBLE = 1e30  # the cost of a level that does not exist, or that no search has seen


def labels(n_levels: int) -> np.ndarray:
    """bool [levels, bits]."""
    level = np.arange(n_levels)[:, None]
    return (level ^ level >> 1) >> np.arange(n_levels.bit_length() - 1) & 1 == 0


def least(cost: np.ndarray, axis: int | tuple[int, ...], log_sum: bool) -> np.ndarray:
    """The cost of "any of these": exact, or in the max-log approximation."""
    return -logsumexp(-cost, axis=axis) if log_sum else cost.min(axis=axis)


def bit_llrs(cost: np.ndarray, log_sum: bool) -> np.ndarray:
    """cost [..., levels] -> LLRs [..., bits]; NaN for a bit of which only one value is possible."""
    ones = labels(cost.shape[-1]).T
    zero, one = (least(np.where(side, cost[..., None, :], IMPOSSIBLE), -1, log_sum) for side in (~ones, ones))
    return np.where(np.maximum(zero, one) < IMPOSSIBLE / 2, zero - one, np.nan)


def level_costs(llr: np.ndarray, half: np.ndarray) -> np.ndarray:
    """The cost [..., levels] of each level under independent bits [..., bits]. half [...] is the top level's value."""
    ones = labels(1 << llr.shape[-1])
    exists = np.arange(len(ones)) <= 2 * half[..., None]
    llr = np.where(1 << np.arange(llr.shape[-1]) <= 2 * half[..., None], llr, 0)[..., None, :]
    return np.where(exists, np.maximum(np.where(ones, -llr, llr), 0).sum(-1), IMPOSSIBLE)


def moments(cost: np.ndarray, half: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mean and variance [...] of the value, in steps."""
    chance = np.exp(least(cost, -1, log_sum=True)[..., None] - cost)
    value = np.arange(cost.shape[-1]) - half[..., None]
    mean = np.sum(chance * value, axis=-1)
    return mean, np.sum(chance * (value - mean[..., None]) ** 2, axis=-1)
