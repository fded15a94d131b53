"""Stage 3, the paper's: every combination of the candidates, by the additions of Section IV."""

import numpy as np

from rcsmld.detection.plan import Plan
from rcsmld.detection.reference.levels import IMPOSSIBLE, least
from rcsmld.detection.reference.real_model import RealModel, step_squared


def product_search(model: RealModel, sets: list[np.ndarray], plan: Plan) -> np.ndarray:
    """The cost [n, dims, levels] of each level. The model's dimensions are in the order of the sets."""
    groups = len(sets)
    pairs = [slice(2 * group, 2 * group + 2) for group in range(groups)]
    values = [levels - model.half[:, None, pair] for levels, pair in zip(sets, pairs, strict=True)]

    def along(term: np.ndarray, *axes: int) -> np.ndarray:
        """A term [n, M_a, ...] of some groups, ready to be added to [n, M_0, ..., M_last]."""
        return np.expand_dims(term, tuple(1 + group for group in range(groups) if group not in axes))

    metric = power = penalty = np.zeros(1)
    for group in reversed(range(groups)):  # the tree starts at the smallest set
        x, pair = values[group], pairs[group]
        gamma = np.einsum("nma,nab,nmb->nm", x, model.gram[:, pair, pair], x)
        metric = metric + along(gamma - 2 * np.einsum("nma,na->nm", x, model.matched[:, pair]), group)
        for above in range(group + 1, groups):
            metric = metric + along(_deltas(model, pair, pairs[above], sets[group], sets[above], plan), group, above)
        power = power + along(np.einsum("nma,na->nm", x**2, step_squared(model.half[:, pair])), group)
        penalty = penalty + along(
            np.take_along_axis(model.penalty[:, pair], sets[group].swapaxes(1, 2), 2).sum(1), group
        )

    if plan.ce_aware:
        metric = metric + model.ce_correction(metric, power)
    cost = metric + penalty
    if plan.reduction:
        cost = np.where(kept_vectors([len(levels[0]) for levels in sets]), cost, IMPOSSIBLE)

    level_cost = np.empty(model.values.shape)
    for group, levels in enumerate(sets):
        others = tuple(1 + other for other in range(groups) if other != group)
        by_candidate = least(cost, others, plan.log_sum_search) if others else cost
        holds = levels[..., None] == np.arange(level_cost.shape[2])
        by_level = np.where(holds, by_candidate[:, :, None, None], IMPOSSIBLE)
        level_cost[:, pairs[group]] = least(by_level, 1, plan.log_sum_search)
    return level_cost


def kept_vectors(counts: list[int] | tuple[int, ...]) -> np.ndarray:
    """III-C: bool [M_0, ..., M_last], false where two or more groups stand at their least likely candidate."""
    places = np.indices(counts)
    return np.sum([(place == count - 1) & (count > 1) for place, count in zip(places, counts, strict=True)], 0) < 2


def full_sets(model: RealModel, bits_per_layer: tuple[int, ...]) -> list[np.ndarray]:
    """Every symbol of every layer, which makes the search exhaustive."""
    return [np.tile(_every_pair(1 << bits // 2), (len(model.half), 1, 1)) for bits in bits_per_layer]


def _every_pair(levels: int) -> np.ndarray:
    return np.indices((levels, levels)).reshape(2, -1).T


def _deltas(model: RealModel, one: slice, other: slice, ones: np.ndarray, others: np.ndarray, plan: Plan) -> np.ndarray:
    """[n, M_one, M_other]: the cross terms of two groups' candidates."""
    gram, half, other_half = model.gram[:, one, other], model.half[:, None, one], model.half[:, None, other]
    if not plan.reuse_deltas:
        return 2 * np.einsum("nma,nab,nkb->nmk", ones - half, gram, others - other_half)
    # Candidates change with y, so what can be kept is a table over all symbols, one for each distinct channel.
    described = np.concatenate([gram, half, other_half], axis=1)
    channels, which = np.unique(described, axis=0, return_inverse=True)
    levels = model.values.shape[2]
    every = _every_pair(levels)
    table = 2 * np.einsum("nma,nab,nkb->nmk", every - channels[:, 2:3], channels[:, :2], every - channels[:, 3:])
    return table[which.reshape(-1, 1, 1), (ones @ [levels, 1])[:, :, None], (others @ [levels, 1])[:, None, :]]
