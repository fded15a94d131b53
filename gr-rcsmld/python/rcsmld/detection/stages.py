"""The detector's four stages, on the caller's buffers."""

from functools import lru_cache

import numpy as np

from rcsmld._detection import Batch, Kernel
from rcsmld.detection.plan import make_plan
from rcsmld.detection.rows import CANDIDATE_WIDTH, MODEL_WIDTH, SYMBOLS_WIDTH, split_symbols
from rcsmld.detection.settings import DetectorSettings

__all__ = ["CANDIDATE_WIDTH", "MODEL_WIDTH", "SYMBOLS_WIDTH", "Batch", "Stages", "split_symbols", "stages_for"]

Variance = float | np.ndarray


class Stages:
    """Each method is one native call without the GIL, and may be made from several threads at once.

    Arrays have one row per RE, and an RE's results depend on its own rows alone. Outputs are written in place and
    must be C-contiguous: `model` float32 [n, MODEL_WIDTH], `candidates` uint8 [n, CANDIDATE_WIDTH], `symbols` float32
    [n, SYMBOLS_WIDTH], and LLRs float32 [n, at least `bits`], of which the rest is zeroed.

    Given a `batch`, a method only checks its arrays. `batch.run()` then does all such calls in turn.
    """

    def __init__(self, bits_per_layer: tuple[int, ...], settings: DetectorSettings) -> None:
        self.bits_per_layer, self.settings = bits_per_layer, settings
        self.plan = make_plan(bits_per_layer, settings)
        self.layers, self.bits = len(bits_per_layer), sum(bits_per_layer)
        self._kernel = Kernel(self.plan)

    def ingest(
        self,
        y: np.ndarray,
        h: np.ndarray,
        noise_var: Variance,
        ce_var: Variance,
        model: np.ndarray,
        covariance: np.ndarray | None = None,
        batch: Batch | None = None,
    ) -> None:
        """y [n, rx] and h [n, rx, at least `layers`] -> model. Reads the rank and tx_evm.

        The variances are scalars or [n]. A covariance, [rx, rx] or [n, rx, rx], adds to noise_var I; only its lower
        triangle is read.
        """
        self._kernel.ingest(y, h, noise_var, ce_var, model, covariance, batch)

    def spic(
        self,
        model: np.ndarray,
        llr: np.ndarray,
        candidates: np.ndarray,
        symbols: np.ndarray | None = None,
        batch: Batch | None = None,
    ) -> None:
        """model -> SPIC's LLRs, candidates, and symbols to display (see split_symbols).

        Reads cancellation, iterations, ep, real_pairs, ordering, log_sum, candidates and which search follows.
        """
        self._kernel.spic(model, llr, candidates, symbols, batch)

    def metric(self, model: np.ndarray, candidates: np.ndarray, llr: np.ndarray, batch: Batch | None = None) -> None:
        """model and candidates -> the search's LLRs, NaN for a bit of which it saw only one value.

        Reads candidates, survivors, reduction, ce_aware, gibbs, reuse_deltas and log_sum. Candidates that were made
        for another search or other counts are refused.
        """
        self._kernel.metric(model, candidates, llr, batch)

    def combine(
        self, spic_llr: np.ndarray, metric_llr: np.ndarray, llr: np.ndarray, batch: Batch | None = None
    ) -> None:
        """III-B and the missing-bit rule. Reads alpha and combining."""
        self._kernel.combine(spic_llr, metric_llr, llr, batch)

    def detect(
        self,
        y: np.ndarray,
        h: np.ndarray,
        noise_var: Variance,
        ce_var: Variance,
        llr: np.ndarray,
        prior: np.ndarray | None = None,
        covariance: np.ndarray | None = None,
        batch: Batch | None = None,
    ) -> None:
        """All four stages, with the same result as running them apart."""
        self._kernel.detect(y, h, noise_var, ce_var, llr, prior, covariance, batch)

    def detect_model(self, model: np.ndarray, llr: np.ndarray, prior: np.ndarray | None = None) -> None:
        """Stages 2 to 4. With prior LLRs [n, at least `bits`], which count up to +-40, llr is extrinsic."""
        self._kernel.detect_model(model, llr, prior)

    def count_operations(self, model: np.ndarray) -> tuple[float, float]:
        """The real multiplications and additions per RE that the paper's search performs to get its metrics."""
        multiplications, additions = self._kernel.count(model)
        return multiplications / max(len(model), 1), additions / max(len(model), 1)


@lru_cache(maxsize=256)
def stages_for(bits_per_layer: tuple[int, ...], settings: DetectorSettings) -> Stages:
    """The stages for one rank and modulation: (4, 4, 6, 6) is two 16QAM layers and two of 64QAM."""
    return Stages(bits_per_layer, settings)
