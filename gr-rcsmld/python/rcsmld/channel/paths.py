"""The delay profiles of 36.101 B.2.1, as filters at a given sample rate."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

# (delay in ns, power in dB): Tables B.2.1-2 to B.2.1-4.
PROFILES = {
    "static": ((0, 0),),
    "EPA": ((0, 0), (30, -1), (70, -2), (90, -3), (110, -8), (190, -17.2), (410, -20.8)),
    "EVA": (
        (0, 0), (30, -1.5), (150, -1.4), (310, -3.6), (370, -0.6), (710, -9.1), (1090, -7), (1730, -12), (2510, -16.9)
    ),
    "ETU": ((0, -1), (50, -1), (120, -1), (200, 0), (230, 0), (500, 0), (1600, -3), (2300, -5), (5000, -7)),
}  # fmt: skip

# How much a filter's total energy weighs against its error in the band. It bounds the gain outside the band.
_OUT_OF_BAND_WEIGHT = 3e-4


@dataclass(frozen=True, eq=False)
class Paths:
    """Path p is the impulse response filters[p], `lags[p]` samples late. Their powers in the band sum to 1."""

    filters: np.ndarray  # float32 [paths, taps]
    lags: np.ndarray  # int32 [paths]

    @property
    def reach(self) -> int:
        """How many past samples an output depends on."""
        return int(self.lags.max()) + self.filters.shape[1] - 1

    def responses(self, frequencies: np.ndarray) -> np.ndarray:
        """complex64 [paths, frequencies], which are in cycles per sample."""
        delays = self.lags[:, None] + np.arange(self.filters.shape[1])
        turns = np.exp(-2j * np.pi * delays[..., None] * frequencies)
        return np.einsum("pt,ptf->pf", self.filters, turns).astype(np.complex64)


@lru_cache(maxsize=16)
def paths_for(profile: str, sample_rate: float) -> Paths:
    """Least-squares fractional delays over the band that LTE occupies at this rate.

    The filters are causal. A centred interpolator would answer before the first path, and so add interference between
    OFDM symbols that the real channel does not have; it would also make the emulator's output late.
    """
    if profile == "static":
        return Paths(np.ones((1, 1), np.float32), np.zeros(1, np.int32))
    delays_ns, powers_db = np.array(PROFILES[profile]).T
    delays = delays_ns * 1e-9 * sample_rate
    powers = 10 ** (powers_db / 10) / np.sum(10 ** (powers_db / 10))
    # At their nominal rates, the 3 MHz carrier fills 71% of the spectrum and the others at most 59%.
    band, n_taps = (0.71, 16) if sample_rate == 3.84e6 else (0.59, 8)
    lags = np.maximum(delays.astype(np.int32) - (n_taps // 2 - 1), 0)

    taps = np.arange(n_taps)
    gram = np.sinc(band * np.subtract.outer(taps, taps))
    targets = np.sinc(band * np.subtract.outer(taps, delays - lags))
    filters = np.linalg.solve(gram + _OUT_OF_BAND_WEIGHT * np.eye(n_taps), targets).T
    filters *= np.sqrt(powers / np.einsum("pi,ij,pj->p", filters, gram, filters))[:, None]
    return Paths(np.ascontiguousarray(filters, np.float32), lags)
