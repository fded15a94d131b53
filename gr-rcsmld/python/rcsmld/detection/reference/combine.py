"""Stage 4: the linear combination of III-B."""

import numpy as np


def combine(spic_llr: np.ndarray, metric_llr: np.ndarray, alpha: float) -> np.ndarray:
    """A bit that the search missed (NaN) keeps SPIC's LLR."""
    return np.where(np.isnan(metric_llr), spic_llr, alpha * metric_llr + (1 - alpha) * spic_llr)
