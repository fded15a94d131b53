"""What a method, its settings and a modulation come to: the one description that reference and kernel both run."""

from dataclasses import dataclass
from math import prod
from typing import TypeVar

import numpy as np

from rcsmld.detection.rows import MAX_LAYERS
from rcsmld.detection.settings import DetectorSettings
from rcsmld.errors import UserError
from rcsmld.modulation import MODULATION_NAMES

MAX_VECTORS = 1 << 20
# The samplers' temperature, per unit of a group's gain. At temperature 1 they hardly move at the SNRs where links work.
GIBBS_HEAT = 0.5

# By the largest number of bits per symbol. A lower rank takes the first entries.
_CANDIDATES = {
    "paper": {2: (4, 4, 3, 3), 4: (5, 5, 3, 3), 6: (7, 7, 4, 4), 8: (8, 8, 5, 5)},
    "basic": {2: (4, 4, 3, 3), 4: (7, 7, 5, 5), 6: (14, 9, 5, 4), 8: (14, 9, 5, 4)},
    "rcsmld": {2: (4, 4, 4, 4), 4: (8, 6, 4, 4), 6: (10, 8, 5, 4), 8: (12, 10, 6, 4)},
}
# By effort and rank: (QPSK, 16QAM, larger constellations).
_SURVIVORS = {
    "fast": {2: (2, 2, 2), 3: (4, 4, 4), 4: (4, 4, 4)},
    "standard": {2: (4, 8, 8), 3: (8, 16, 32), 4: (16, 32, 24)},
    "thorough": {2: (4, 16, 24), 3: (16, 64, 64), 4: (64, 128, 128)},
}


@dataclass(frozen=True)
class Plan:
    """Fields mean what they do in DetectorSettings, with every choice made."""

    bits_per_layer: tuple[int, ...]
    search: str  # "none", "product" (the paper's), "tree" (pruned) or "exhaustive"
    candidates: tuple[int, ...]
    survivors: int
    iterations: int
    alpha: float
    tx_evm: float
    reduction: bool
    real_pairs: bool
    ce_aware: bool
    ordering: bool
    reuse_deltas: bool
    ep: bool
    log_sum_spic: bool
    log_sum_search: bool
    gibbs_samplers: int
    gibbs_sweeps: int
    seed: int
    threads: int

    @property
    def layers(self) -> int:
        return len(self.bits_per_layer)

    @property
    def cancels(self) -> bool:
        """Whether any layer is detected with the help of another's symbols."""
        return self.iterations > 1 or self.search == "tree"

    def gibbs_noise(self) -> np.ndarray:
        """float32 [samplers, sweeps, groups, levels, levels]: scaled and added to costs, its least draws a sample.

        Every RE gets the same, so that its LLRs do not depend on its place in a call.
        """
        levels = 1 << max(self.bits_per_layer) // 2
        shape = (self.gibbs_samplers, self.gibbs_sweeps, self.layers, levels, levels)
        # Unlike default_rng, RandomState promises the same numbers in every NumPy.
        return (-GIBBS_HEAT * np.random.RandomState(self.seed).gumbel(size=shape)).astype(np.float32)


def make_plan(bits_per_layer: tuple[int, ...], settings: DetectorSettings) -> Plan:
    """Candidate counts are trimmed to the rank and the constellation, since one setting serves them all."""
    layers = len(bits_per_layer)
    if not 1 <= layers <= MAX_LAYERS or not all(bits in MODULATION_NAMES for bits in bits_per_layer):
        raise UserError(f"bits_per_layer must be 1 to {MAX_LAYERS} of 2, 4, 6 and 8, not {bits_per_layer!r}")
    method, effort = settings.method, settings.effort or "standard"
    search = _search(settings, layers)
    product, ours = search == "product", method == "rcsmld"
    improved = product and method != "basic"
    gibbs = product and bool(settings.gibbs)
    ep = _choose(settings.ep, ours and product)
    log_sum = _choose(settings.log_sum, method == "map" or (ours and not gibbs and (product or effort != "fast")))

    cancellation = _choose(settings.cancellation, ep or improved or method in ("spic", "mlm", "map"))
    iterations = _choose(settings.iterations, 1 if not cancellation else 3 if ep else 2)
    combining = _choose(settings.combining, improved)
    alpha = _choose(settings.alpha, 1.0 if not combining or search == "tree" else 0.75 if ep else 0.5)

    candidates: tuple[int, ...] = ()
    if product:
        counts = settings.candidates or _CANDIDATES[method][max(bits_per_layer)]
        candidates = tuple(min(count, 1 << max(bits_per_layer)) for count in (counts + counts[-1:] * 3)[:layers])
        _check_size(f"candidates {candidates}", prod(candidates))
    elif search == "exhaustive":
        _check_size(f"method {method!r} on this modulation and rank", 1 << sum(bits_per_layer))
    survivors = 0
    if search == "tree":
        survivors = _choose(settings.survivors, _SURVIVORS[effort][layers][min(max(bits_per_layer) // 2, 3) - 1])

    return Plan(
        bits_per_layer=bits_per_layer,
        search=search,
        candidates=candidates,
        survivors=survivors,
        iterations=1 if settings.cancellation is False or (layers == 1 and not product) else iterations,
        alpha=1.0 if settings.combining is False else alpha,
        tx_evm=settings.tx_evm,
        reduction=product and _choose(settings.reduction, improved),
        real_pairs=search != "tree" and _choose(settings.real_pairs, improved),
        ce_aware=search != "none" and _choose(settings.ce_aware, search == "tree" and effort == "thorough"),
        ordering=_choose(settings.ordering, True),
        reuse_deltas=product and bool(settings.reuse_deltas),
        ep=ep,
        log_sum_spic=log_sum and search != "exhaustive",
        log_sum_search=log_sum,
        gibbs_samplers=_choose(settings.gibbs_samplers, 8) if gibbs else 0,
        gibbs_sweeps=_choose(settings.gibbs_sweeps, 3) if gibbs else 0,
        seed=settings.seed,
        threads=settings.threads,
    )


def _search(settings: DetectorSettings, layers: int) -> str:
    if settings.method in ("mmse", "spic"):
        return "none"
    if settings.method in ("mlm", "map"):
        return "exhaustive"
    needs_sets = settings.candidates or settings.reduction or settings.gibbs or settings.reuse_deltas
    if settings.method != "rcsmld" or needs_sets or settings.real_pairs is False:
        return "product"
    if layers > 1:
        return "tree"
    # One layer needs no search, since its MMSE LLRs are exact, unless the noise depends on the symbol.
    return "exhaustive" if settings.ce_aware else "none"


_T = TypeVar("_T")


def _choose(chosen: _T | None, default: _T) -> _T:
    return default if chosen is None else chosen


def _check_size(what: str, vectors: int) -> None:
    if vectors > MAX_VECTORS:
        raise UserError(f"{what} would search {vectors:,} vectors per RE; the limit is {MAX_VECTORS:,}")
