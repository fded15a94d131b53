"""Stage 2: MMSE with soft parallel interference cancellation (III-A), on layers or on real pairs (III-D)."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from rcsmld.detection.plan import Plan
from rcsmld.detection.reference.levels import bit_llrs, least, level_costs, moments
from rcsmld.detection.reference.real_model import RealModel, permute, step_squared, unpermute

MIN_VARIANCE = 1e-5  # in steps squared
EP_WEIGHT = 0.15
TIE_BREAK = 1e-7  # twin groups are equally strong, and rounding must not reorder them


@dataclass(frozen=True)
class Candidates:
    """Group g holds dimensions order[:, 2g] and order[:, 2g + 1]; sets[g] is [n, M_g, 2] of levels, best first."""

    order: np.ndarray
    sets: list[np.ndarray]


@dataclass(frozen=True)
class Belief:
    """A Gaussian in place of each dimension's constellation: its cost is precision (v - mean)^2. Both are [n, dims]."""

    mean: np.ndarray
    precision: np.ndarray

    def permuted(self, order: np.ndarray) -> "Belief":
        return Belief(permute(self.mean, order), permute(self.precision, order))


def spic(model: RealModel, plan: Plan) -> tuple[np.ndarray, Candidates]:
    """Extrinsic LLRs [n, dims, bits], and the candidates that the plan asks for."""
    order = pair_up(model) if plan.real_pairs else np.broadcast_to(np.arange(model.half.shape[1]), model.half.shape)
    belief = soft_symbols(model, model.prior, per_layer=True)
    if plan.ordering:
        order = _weakest_first(model.permuted(order), belief.permuted(order), order)
    model, belief, per_layer = model.permuted(order), belief.permuted(order), not plan.real_pairs

    for _ in range(plan.iterations - 1):
        if plan.ep:
            belief = propagate(model, belief, per_layer)
        else:
            cost = pair_costs(model, *cancel(model, belief, 2))
            belief = soft_symbols(model, _pair_llrs(cost, plan.log_sum_spic), per_layer)

    cost = pair_costs(model, *cancel(model, belief, 2))
    llr = unpermute(_pair_llrs(cost, plan.log_sum_spic) - model.prior, order)
    return llr, Candidates(order, [_best(cost[:, group], count) for group, count in enumerate(plan.candidates)])


def pair_up(model: RealModel) -> np.ndarray:
    """III-D: an order [n, dims] that pairs the dimensions whose MMSE errors are most alike, greedily.

    In a complex channel each choice has a twin, so layers pair off: straight (real with real) or crossed.
    """
    error = _error_covariance(model, soft_symbols(model, model.prior, per_layer=True))
    variance = np.einsum("nii->ni", error)
    likeness = error**2 / variance[:, :, None] / variance[:, None, :]
    orders = []
    for alike in likeness:
        left, order = list(range(0, len(alike), 2)), []
        while len(left) > 1:
            options = [(a, b + crossed) for a, b in combinations(left, 2) for crossed in (0, 1)]
            a, b = max(options, key=alike.__getitem__)
            order += [a, b, a ^ 1, b ^ 1]
            left = [dim for dim in left if dim not in (a, b & ~1)]
        orders.append(order + [dim + part for dim in left for part in (0, 1)])
    return np.array(orders, int).reshape(variance.shape)


def soft_symbols(model: RealModel, llr: np.ndarray, per_layer: bool) -> Belief:
    """Step 1 of III-A."""
    mean, variance = moments(level_costs(llr, model.half), model.half)
    return Belief(mean, _precision(variance, per_layer))


def cancel(model: RealModel, belief: Belief, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Steps 2 to 4, for groups of `size` neighbouring dimensions: cancel the others and treat what is left as Gaussian.

    Returns A [n, groups, size, size] and b [n, groups, size]; the group's values v then cost v' A v - 2 b' v.
    """
    n, dims = model.matched.shape
    error = _error_covariance(model, belief)
    pull = belief.precision * belief.mean
    estimate = np.einsum("nij,nj->ni", error, model.matched + pull).reshape(n, dims // size, size)
    inverse = np.linalg.inv(np.einsum("ngigj->ngij", error.reshape(n, dims // size, size, dims // size, size)))
    own = belief.precision.reshape(estimate.shape)[..., None] * np.eye(size)
    return inverse - own, np.einsum("ngij,ngj->ngi", inverse, estimate) - pull.reshape(estimate.shape)


def propagate(model: RealModel, belief: Belief, per_layer: bool) -> Belief:
    """One pass of expectation propagation: feed back only what the constellation adds to the filter's output."""
    precision, linear = (term.reshape(model.half.shape) for term in cancel(model, belief, 1))
    values = model.values
    mean, variance = moments(
        (precision[..., None] * values - 2 * linear[..., None]) * values + model.penalty, model.half
    )
    total = _precision(variance, per_layer)
    weight = EP_WEIGHT * (total > precision)
    damped = (1 - weight) * belief.precision + weight * (total - precision)
    pull = (1 - weight) * belief.precision * belief.mean + weight * (total * mean - linear)
    return Belief(pull / damped, damped)


def pair_costs(model: RealModel, precision: np.ndarray, linear: np.ndarray) -> np.ndarray:
    """[n, groups, levels, levels] from the A and b of each pair, prior included."""
    values = model.values
    own = np.einsum("ngii->ngi", precision).reshape(model.half.shape)[..., None]
    alone = (own * values - 2 * linear.reshape(own.shape)) * values + model.penalty
    cross = 2 * precision[:, :, 0, 1, None, None] * values[:, ::2, :, None] * values[:, 1::2, None, :]
    return alone[:, ::2, :, None] + alone[:, 1::2, None, :] + cross


def displayed_symbols(model: RealModel, llr: np.ndarray, plan: Plan) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Unbiased estimates [n, layers] before and after cancelling the soft symbols of llr, and the SINR before."""
    squared = step_squared(model.half)
    estimates, gains = [], []
    for known in (model.prior, llr if plan.cancels else model.prior):
        precision, linear = (a.reshape(squared.shape) for a in cancel(model, soft_symbols(model, known, True), 1))
        estimates.append((np.sqrt(squared) * linear / (precision + 1e-20)).view(complex))
        gains.append((precision / squared)[:, ::2])
    return estimates[0], estimates[1], gains[0]


def _error_covariance(model: RealModel, belief: Belief) -> np.ndarray:
    return np.linalg.inv(model.gram + belief.precision[:, :, None] * np.eye(model.half.shape[1]))


def _precision(variance: np.ndarray, per_layer: bool) -> np.ndarray:
    variance = np.maximum(variance, MIN_VARIANCE)
    if per_layer:
        variance = np.repeat((variance[:, ::2] + variance[:, 1::2]) / 2, 2, axis=1)
    return 0.5 / variance


def _pair_llrs(cost: np.ndarray, log_sum: bool) -> np.ndarray:
    """Step 5."""
    n, groups, levels, _ = cost.shape
    marginals = np.stack([least(cost, 3, log_sum), least(cost, 2, log_sum)], axis=2)
    return np.nan_to_num(bit_llrs(marginals.reshape(n, 2 * groups, levels), log_sum))


def _weakest_first(model: RealModel, belief: Belief, order: np.ndarray) -> np.ndarray:
    """Sorts the groups by det A before any cancellation, after which SPIC is too sure of itself to rank them.

    What a prior adds counts as strength, so that a known layer gets the fewest candidates.
    """
    precision, _ = cancel(model, belief, 2)
    n, groups = precision.shape[:2]
    known = (belief.precision - step_squared(model.half)).reshape(n, groups, 2, 1) * np.eye(2)
    strength = np.linalg.det(precision + known) * (1 + TIE_BREAK * np.arange(groups))
    return permute(order.reshape(n, groups, 2), np.argsort(strength, axis=1, kind="stable")).reshape(order.shape)


def _best(cost: np.ndarray, count: int) -> np.ndarray:
    n, levels, _ = cost.shape
    ranked = np.argsort(cost.reshape(n, levels**2), axis=1, kind="stable")
    return np.stack(np.divmod(ranked[:, :count], levels), axis=2)
