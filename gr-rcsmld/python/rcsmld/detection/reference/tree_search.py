"""Stage 3, ours: a pruned tree over the real dimensions, with SPIC standing in for the branches cut off.

The weight of a path is its posterior probability, with the dimensions still undecided taken as Gaussian. So paths of
different depths compare, and the weight pruned says how far the surviving vectors can be trusted.

A path is one 32-bit key: log2 of its weight in fixed point, and its levels in the lowest bits. Read as a float, the key
is the weight to within 6%. That rounding is part of the method, so it is done here as well.
"""

import numpy as np
from scipy.special import expit

from rcsmld.detection.plan import Plan
from rcsmld.detection.reference.levels import labels, least, level_costs, moments
from rcsmld.detection.reference.real_model import RealModel, permute, unpermute

WINDOW = 8  # most levels tried per dimension: all but for 256QAM
CHILDREN = 3  # of a path, that may survive
GROUP = 8  # survivors chosen by one sorting network
# Of an undecided dimension, in steps squared. A narrower Gaussian would prune the true path whenever a prior is wrong,
# so only a dimension that is as good as known gets one.
MIN_VARIANCE, KNOWN_BELOW, KNOWN_VARIANCE = 0.2, 2e-5, 0.01
TIE_BREAK = 2.0**-10  # a complex channel makes dimensions equally weak, and rounding must not choose among them
MAX_SPIC_LLR = 40.0
# SPIC describes all paths, the pruned ones less well the more weight survives: its LLRs shrink by up to this much.
TEMPER = 0.35
PRUNED_RANGE = 2.0**30  # the pruned weight is held within this factor of the survivors'
# An own prior between these magnitudes prunes the other value of its bit, so SPIC's extrinsic LLR takes over.
HANDOVER = (8.0, 16.0)
# In octaves:
BEST_EXPONENT, MAX_SHIFT, MAX_GAIN = 155, 60, 40


def tree_search(model: RealModel, spic_llr: np.ndarray, plan: Plan) -> np.ndarray:
    """Extrinsic LLRs [n, dims, bits], given those of SPIC."""
    mean, variance = moments(model.penalty, model.half)
    precision = 0.5 / np.where(variance < KNOWN_BELOW, KNOWN_VARIANCE, np.maximum(variance, MIN_VARIANCE))
    centre = moments(level_costs(spic_llr + model.prior, model.half), model.half)[0] + model.half
    first = np.clip(np.rint(centre - (WINDOW - 1) / 2), 0, np.maximum(2 * model.half + 1 - WINDOW, 0)).astype(int)

    order = _weakest_last(model.gram + precision[:, :, None] * np.eye(mean.shape[1]), plan.ordering)
    mean, precision, first = (permute(array, order) for array in (mean, precision, first))
    levels, weight, pruned = _walk(model.permuted(order), mean, precision, first, plan)

    total = weight.sum(axis=1) + 1e-30
    pruned = np.clip(pruned / total, 1 / PRUNED_RANGE, PRUNED_RANGE)[:, None, None]
    ones = labels(model.values.shape[2])[levels]
    one, zero = (unpermute(np.einsum("nk,nkdb->ndb", weight / total[:, None], side), order) for side in (ones, ~ones))
    tempered = np.clip(spic_llr, -MAX_SPIC_LLR, MAX_SPIC_LLR) * (1 - TEMPER / (1 + pruned))
    posterior = np.clip(tempered + model.prior, -MAX_SPIC_LLR, MAX_SPIC_LLR)
    llr = np.log((one + pruned * expit(posterior)) / (zero + pruned * expit(-posterior))) - model.prior
    return llr + np.interp(np.abs(model.prior), HANDOVER, (0, 1)) * (spic_llr - llr)


def _weakest_last(matrix: np.ndarray, ordering: bool) -> np.ndarray:
    """The order [n, dims] of a sorted QR decomposition: the last dimension is the weakest, given all others."""
    n, dims, _ = matrix.shape
    order, rows = np.tile(np.arange(dims), (n, 1)), np.arange(n)
    taken = np.zeros((n, dims), bool)
    for position in reversed(range(dims if ordering else 0)):
        strength = np.einsum("nii->ni", matrix) * (1 + TIE_BREAK * np.arange(dims))
        order[:, position] = weakest = np.argmin(np.where(taken, np.inf, strength), axis=1)
        taken[rows, weakest] = True
        column = matrix[rows, weakest]
        matrix = matrix - column[:, :, None] * column[:, None, :] / column[rows, weakest][:, None, None]
    return order


def _walk(
    model: RealModel, mean: np.ndarray, precision: np.ndarray, first: np.ndarray, plan: Plan
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The leaves' levels [n, leaves, dims] and weights [n, leaves], and the weight pruned [n]."""
    n, dims, n_levels = model.values.shape
    window = np.arange(min(n_levels, WINDOW))
    width = len(window).bit_length() - 1

    # With matrix = root' root and root lower triangular, a vector costs |root v - target|^2, a term for each depth.
    matrix = model.gram + precision[:, :, None] * np.eye(dims)
    root = np.linalg.inv(np.linalg.cholesky(np.linalg.inv(matrix)))
    target = np.linalg.solve(root.swapaxes(1, 2), (model.matched + precision * mean)[..., None])[..., 0]
    # Deciding a dimension trades its Gaussian for the true prior.
    values = (first - model.half)[..., None] + window
    penalty = model.penalty - least(model.penalty, 2, log_sum=True)[..., None]
    gain = precision[..., None] * (values - mean[..., None]) ** 2
    gain += np.log(np.einsum("nii->ni", root) / np.sqrt(precision))[..., None]
    gain = np.minimum((gain - np.take_along_axis(penalty, first[..., None] + window, 2)) / np.log(2), MAX_GAIN)

    def octaves(path: np.ndarray) -> np.ndarray:
        """By how much each level [n, paths, levels] changes the score of paths [n, paths, depth] into the window."""
        depth = path.shape[2]
        decided = np.einsum("nkj,nj->nk", path + values[:, None, :depth, 0], root[:, depth, :depth])
        own = root[:, depth, depth, None] * values[:, depth] - target[:, depth, None]
        return gain[:, None, depth] - (decided[..., None] + own[:, None]) ** 2 / np.log(2)

    keys, path_bits = np.full((n, 1), BEST_EXPONENT << 23), 8
    pruned = np.full(n, 2.0 ** (BEST_EXPONENT - 127 - 100))
    for depth in range(dims - 1):
        shift = np.clip(BEST_EXPONENT - (keys.max(axis=1) >> 23), -MAX_SHIFT, MAX_SHIFT)
        pruned = np.minimum(pruned * 2.0**shift, 2.0**120)
        score = (keys >> path_bits << path_bits) + (shift[:, None] << 23)
        path = keys[..., None] >> width * np.arange(depth) & len(window) - 1
        if depth < dims - 2:
            path_bits = max(8, width * (depth + 1))
            children = _keys(score, octaves(path), path_bits) | window << width * depth
            children |= keys[..., None] & (1 << width * depth) - 1
            keys, lost = _prune(children, CHILDREN if depth else len(window), plan.survivors)
            pruned += lost

    # Taking the last two dimensions in full costs no more than pruning between them.
    longer = _extend(path, window)
    change = (octaves(path).reshape(n, -1, 1) + octaves(longer)).reshape(n, -1)
    levels = _extend(longer, window) + first[:, None]
    if plan.ce_aware:  # III-E needs the whole vector
        change = np.minimum(change - model.ce_correction(*model.metric(levels)) / np.log(2), 2 * MAX_GAIN)
    return levels, _weight(_keys(score, change.reshape(*score.shape, -1), 8)).reshape(n, -1), pruned


def _keys(score: np.ndarray, octaves: np.ndarray, path_bits: int) -> np.ndarray:
    """The parents' scores [n, paths], changed by octaves [n, paths, children], with path_bits left clear."""
    rounded = np.rint(np.rint(score / 2**path_bits)[..., None] + octaves * 2 ** (23 - path_bits))
    return np.maximum(rounded, 0).astype(np.int64) << path_bits


def _prune(children: np.ndarray, classes: int, survivors: int) -> tuple[np.ndarray, np.ndarray]:
    """Keys [n, parents, levels] -> the keys that survive [n, at most survivors], and the weight of the others [n]."""
    n, parents, n_levels = children.shape
    # The best level of each residue class: without a prior, those are the levels nearest to the path.
    ranked = [np.sort(children[:, :, start::classes]) for start in range(min(classes, n_levels))]
    children = np.stack([keys[:, :, -1] for keys in ranked], axis=2)
    lost = np.sum([_weight(keys[:, :, :-1]).sum(axis=(1, 2)) for keys in ranked], axis=0)
    if parents * len(ranked) <= survivors:
        return children.reshape(n, -1), lost

    # Parents are dealt to groups, which choose apart; their winners are dealt on so that each group gets a fair hand.
    size = min(survivors, GROUP)
    groups = survivors // size
    kept = np.zeros((n, size, groups), np.int64)
    for group in range(groups):
        best_first = np.sort(children[:, group::groups].reshape(n, -1))[:, ::-1]
        ranks = np.arange(min(size, best_first.shape[1]))
        kept[:, ranks, (group + ranks) % groups] = best_first[:, :size]
        lost += _weight(best_first[:, size:]).sum(axis=1)
    return kept.reshape(n, -1), lost


def _weight(keys: np.ndarray) -> np.ndarray:
    return keys.astype(np.int32).view(np.float32).astype(float)


def _extend(path: np.ndarray, window: np.ndarray) -> np.ndarray:
    """Paths [n, paths, depth], each followed by every level: [n, paths * levels, depth + 1]."""
    ends = np.tile(window, (len(path), path.shape[1]))
    return np.concatenate([np.repeat(path, len(window), axis=1), ends[..., None]], axis=2)
