"""Stage 1: from y, H and the noise level to a whitened G and z."""

import numpy as np

from rcsmld.detection import rows

# float32 cannot resolve noise further than this below the strongest layer, or below y.
FLOOR_UNDER_GAIN = 1e-6
FLOOR_UNDER_ENERGY = 1e-7
FLOOR_UNDER_SIGNAL = 1e-8
FLOOR = 1e-30


def whiten(
    y: np.ndarray, h: np.ndarray, noise_var: np.ndarray, ce_var: np.ndarray, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For noise of covariance + noise_var I: the y, h, noise_var and ce_var of the same link with white noise."""
    _, rx, layers = h.shape
    white = np.zeros(len(y)) + noise_var + layers * np.asarray(ce_var, float)
    mean = np.einsum("...rr->...", covariance).real / rx + white
    signal = np.sum(np.abs(y) ** 2, axis=1) + np.sum(np.abs(h) ** 2, axis=(1, 2))
    loading = FLOOR_UNDER_GAIN * mean + FLOOR_UNDER_SIGNAL * signal + FLOOR
    inverse_root = np.linalg.inv(np.linalg.cholesky(covariance + (white + loading)[:, None, None] * np.eye(rx)))
    share = ce_var / (mean + loading)
    return np.einsum("nrs,ns->nr", inverse_root, y), inverse_root @ h, 1 - layers * share, share


def ingest(y: np.ndarray, h: np.ndarray, noise_var: np.ndarray, ce_var: np.ndarray, tx_evm: float) -> np.ndarray:
    """y [n, rx], h [n, rx, layers], variances scalar or [n] -> model rows. An RE that is not finite gives zeros."""
    _, rx, layers = h.shape
    noise = np.zeros(len(y)) + noise_var + layers * np.asarray(ce_var, float)
    finite = np.isfinite(y).all(1) & np.isfinite(h).all((1, 2)) & np.isfinite(noise)
    y = np.where(finite[:, None], y, 0).astype(complex)
    h = np.where(finite[:, None, None], h, 0).astype(complex)

    gains = np.sum(np.abs(h) ** 2, axis=1)
    energy = np.sum(np.abs(y) ** 2, axis=1)
    floor = np.maximum(FLOOR_UNDER_GAIN * gains.max(1), FLOOR_UNDER_ENERGY * energy + FLOOR)
    noise = np.maximum(np.where(finite, noise, 1), floor)

    covariance = noise[:, None, None] * np.eye(rx) + tx_evm**2 * np.einsum("nrl,nsl->nrs", h, h.conj())
    precision = np.linalg.inv(covariance)
    filters = np.einsum("nrl,nrs->nls", h.conj(), precision)
    model = rows.join_model(filters @ h, np.einsum("nls,ns->nl", filters, y))
    model[:, rows.ENERGY] = np.einsum("nr,nrs,ns->n", y.conj(), precision, y).real
    model[:, rows.CE_SHARE] = np.where(finite, ce_var, 0) * np.einsum("nrr->n", precision).real / rx
    model[:, rows.ANTENNAS] = rx * finite
    return model
