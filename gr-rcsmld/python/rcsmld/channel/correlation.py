"""Spatial correlation between antennas, 36.101 B.2.3."""

from functools import lru_cache

import numpy as np

Correlation = str | tuple[float, float]

# (alpha at the eNB, beta at the UE)
LEVELS = {"low": (0.0, 0.0), "medium": (0.3, 0.9), "high": (0.9, 0.9)}
# B.2.3.2 adds this much to the diagonal of some matrices, by (level, n_tx, n_rx).
_DIAGONAL_LOADING = {("medium", 2, 4): 1e-4, ("medium", 4, 4): 1.2e-4, ("high", 4, 2): 1e-4, ("high", 4, 4): 1.2e-4}


def correlation_matrix(correlation: Correlation, n_tx: int, n_rx: int) -> np.ndarray:
    """float64 [n_tx * n_rx, n_tx * n_rx], with the path from t to r at index t * n_rx + r."""
    alpha, beta = LEVELS[correlation] if isinstance(correlation, str) else correlation
    loading = _DIAGONAL_LOADING.get((str(correlation), n_tx, n_rx), 0)
    matrix = np.kron(_array_correlation(alpha, n_tx), _array_correlation(beta, n_rx))
    return (matrix + loading * np.eye(len(matrix))) / (1 + loading)


@lru_cache(maxsize=8)
def correlation_root(correlation: Correlation, n_tx: int, n_rx: int) -> np.ndarray:
    """float32 [rx, tx, tx * rx]: the symmetric square root, which turns independent gains into correlated ones."""
    values, vectors = np.linalg.eigh(correlation_matrix(correlation, n_tx, n_rx))
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    return root.reshape(n_tx, n_rx, -1).swapaxes(0, 1).astype(np.float32)


def _array_correlation(outermost: float, n_antennas: int) -> np.ndarray:
    """The standard's matrices for 1, 2 and 4 antennas, as one formula that serves any number."""
    places = np.linspace(0, 1, n_antennas)
    return outermost ** np.subtract.outer(places, places) ** 2
