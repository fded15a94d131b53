"""Stage 3, III-F: Gibbs samplers that start from the best candidates and add to the vectors searched."""

import numpy as np

from rcsmld.detection.plan import Plan
from rcsmld.detection.reference.levels import IMPOSSIBLE
from rcsmld.detection.reference.real_model import RealModel


def gibbs_search(model: RealModel, sets: list[np.ndarray], plan: Plan) -> np.ndarray:
    """The least cost [n, dims, levels] of each level over all vectors scored. The model is in the order of the sets.

    A step scores every symbol of one group, given the other groups, and draws one of them.
    """
    n, dims, levels = model.values.shape
    every_pair = np.indices((levels, levels)).reshape(2, -1).T
    level_cost = np.full((n, dims, levels), IMPOSSIBLE)
    gain = 1 + np.einsum("nii->ni", model.gram).reshape(n, dims // 2, 2).mean(axis=2)
    for sampler, sweeps in enumerate(plan.gibbs_noise()):
        state = _start(sets, sampler)
        for sweep in sweeps:
            for group, noise in enumerate(sweep):
                vectors = np.repeat(state[:, None], levels**2, axis=1)
                vectors[:, :, 2 * group : 2 * group + 2] = every_pair
                cost = _cost(model, vectors, plan.ce_aware)
                seen = np.where(vectors[..., None] == np.arange(levels), cost[:, :, None, None], IMPOSSIBLE)
                level_cost = np.minimum(level_cost, seen.min(axis=1))
                state = vectors[np.arange(n), np.argmin(cost + gain[:, group, None] * noise.ravel(), axis=1)]
    return level_cost


def _start(sets: list[np.ndarray], sampler: int) -> np.ndarray:
    """The best candidates; from the second sampler on, one group in turn takes a runner-up."""
    turns, moved = divmod(sampler - 1, len(sets))
    ranks = [min(turns + 1, levels.shape[1] - 1) if group == moved else 0 for group, levels in enumerate(sets)]
    return np.concatenate([levels[:, rank] for levels, rank in zip(sets, ranks, strict=True)], axis=1)


def _cost(model: RealModel, vectors: np.ndarray, ce_aware: bool) -> np.ndarray:
    metric, power = model.metric(vectors)
    if ce_aware:
        metric += model.ce_correction(metric, power)
    return metric + np.take_along_axis(model.penalty, vectors.swapaxes(1, 2), axis=2).sum(axis=1)
