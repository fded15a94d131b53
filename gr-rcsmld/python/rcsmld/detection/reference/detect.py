"""Stages 2 to 4 in a row."""

import numpy as np

from rcsmld.detection.plan import Plan
from rcsmld.detection.reference.combine import combine
from rcsmld.detection.reference.gibbs import gibbs_search
from rcsmld.detection.reference.levels import bit_llrs
from rcsmld.detection.reference.product_search import full_sets, product_search
from rcsmld.detection.reference.real_model import RealModel, to_columns, unpermute
from rcsmld.detection.reference.spic import Candidates, spic
from rcsmld.detection.reference.tree_search import tree_search


def detect_model(rows: np.ndarray, plan: Plan, prior: np.ndarray | None = None) -> np.ndarray:
    """Model rows [n, MODEL_WIDTH] and prior LLRs [n, bits] -> extrinsic LLRs [n, bits]."""
    model = RealModel.from_rows(rows, plan.bits_per_layer, prior)
    spic_llr, candidates = spic(model, plan)
    llr = combine(spic_llr, metric(model, spic_llr, candidates, plan), plan.alpha)
    received = np.einsum("nii->ni", model.gram) > 0
    return to_columns(np.where(received[..., None], llr, 0), plan.bits_per_layer)


def metric(model: RealModel, spic_llr: np.ndarray, candidates: Candidates, plan: Plan) -> np.ndarray:
    """Stage 3: the search's extrinsic LLRs [n, dims, bits], NaN where it saw only one value of a bit."""
    if plan.search == "none":
        return np.full_like(spic_llr, np.nan)
    if plan.search == "tree":
        return tree_search(model, spic_llr, plan)
    if plan.search == "exhaustive":
        cost = product_search(model, full_sets(model, plan.bits_per_layer), plan)
    else:
        grouped = model.permuted(candidates.order)
        cost = product_search(grouped, candidates.sets, plan)
        if plan.gibbs_samplers:
            cost = np.minimum(cost, gibbs_search(grouped, candidates.sets, plan))
        cost = unpermute(cost, candidates.order)
    return bit_llrs(cost, plan.log_sum_search) - model.prior
