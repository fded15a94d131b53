"""Random MIMO links for the detector's benchmarks and tests, and the information that LLRs carry about their bits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from rcsmld.modulation import BITS_PER_SYMBOL, modulate


@dataclass(frozen=True)
class Draws:
    """n independent REs: bits [n, bits], y [n, rx] and h [n, rx, layers]."""

    bits: np.ndarray
    y: np.ndarray
    h: np.ndarray
    noise_var: float
    tx_evm: float

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of noise and transmitter error together, [n, rx, rx]."""
        error = self.tx_evm**2 * np.einsum("nrl,nsl->nrs", self.h, self.h.conj())
        return (error + self.noise_var * np.eye(self.y.shape[1])).astype(np.complex64)


def draw(
    modulation: str | list[str],
    snr_db: float,
    n: int,
    *,
    correlation: float = 0.0,
    tx_evm: float = 0.0,
    layers: int = 4,
    rx: int = 4,
    seed: int = 0,
) -> Draws:
    """Rayleigh channels of variance 1 / layers, with the Kronecker correlation of 36.101 B.2.3 at both ends.

    One seed gives the same bits, channels and noise shapes at every SNR. SNR is 1 / noise_var.
    """
    names = [modulation] * layers if isinstance(modulation, str) else modulation
    rng = np.random.default_rng(seed)
    bits = [rng.integers(0, 2, (n, BITS_PER_SYMBOL[name]), np.uint8) for name in names]
    x = np.concatenate([modulate(layer, layer.shape[1]) for layer in bits], axis=1)
    h = gaussian(rng, n, rx, len(names)) / np.sqrt(len(names))
    h = _root(rx, correlation) @ h @ _root(len(names), correlation)
    noise_var = 10 ** (-snr_db / 10)
    y = np.einsum("nrl,nl->nr", h, x + tx_evm * gaussian(rng, *x.shape)) + np.sqrt(noise_var) * gaussian(rng, n, rx)
    return Draws(np.concatenate(bits, axis=1), y.astype(np.complex64), h.astype(np.complex64), noise_var, tx_evm)


def gaussian(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Complex, of unit variance."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def information(llr: np.ndarray, bits: np.ndarray) -> tuple[float, float]:
    """Bits per bit, 1 - E log2(1 + exp(-s L (2b - 1))), at the best scale s; and that scale."""
    agreement = (llr * (2 * bits.astype(np.float32) - 1)).ravel()

    def loss(log_scale: float) -> float:
        scaled = np.clip(agreement * np.float32(np.exp(log_scale)), None, 50)
        return float(np.mean(np.maximum(-scaled, 0) + np.log1p(np.exp(-np.abs(scaled))), dtype=float) / np.log(2))

    best = minimize_scalar(loss, bounds=(-5, 3), method="bounded", options={"xatol": 5e-3})
    return 1 - float(best.fun), float(np.exp(best.x))


def _root(size: int, correlation: float) -> np.ndarray:
    position = np.linspace(0, 1, size)
    values, vectors = np.linalg.eigh(correlation ** (np.subtract.outer(position, position) ** 2))
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
