"""The speed of the detector and of the turbo decoder, with NumPy arrays in and out."""

import time
from collections.abc import Callable

import numpy as np

from rcsmld import Detector
from rcsmld.detection.settings import DetectorSettings
from rcsmld.errors import UserError
from rcsmld.lte.coding import turbo
from rcsmld.modulation import BITS_PER_SYMBOL, constellation

TURBO_BLOCK_BITS = 6144
_LAYERS = 4
_NOISE_VAR = 0.01
_TURBO_BLOCKS = 16
_CALL_S = 0.005
_MOST_RES = 16_384


def best_seconds(call: Callable[[], object], seconds: float) -> float:
    """The shortest of the calls that fit into `seconds`: whatever else the machine does only adds time."""
    best, deadline = float("inf"), time.perf_counter() + seconds
    while best == float("inf") or time.perf_counter() < deadline:
        start = time.perf_counter()
        call()
        best = min(best, time.perf_counter() - start)
    return best


def detector_speed(modulation: str, settings: DetectorSettings, seconds: float) -> float | None:
    """REs a second for 4 layers and 4 antennas; None where the method refuses a search that large."""
    rng = np.random.default_rng(0)
    h, noise = (rng.standard_normal((_MOST_RES, _LAYERS, n, 2), np.float32).view(np.complex64)[..., 0] for n in (4, 1))
    h /= np.sqrt(np.float32(2 * _LAYERS))
    x = rng.choice(constellation(BITS_PER_SYMBOL[modulation]), (_MOST_RES, _LAYERS))
    y = np.einsum("nrl,nl->nr", h, x) + noise[..., 0] * np.float32(np.sqrt(_NOISE_VAR / 2))
    try:
        detector = Detector([modulation] * _LAYERS, **vars(settings))
    except UserError:
        return None

    def detect() -> None:
        detector(y[:count], h[:count], _NOISE_VAR)

    count = 64
    while count < _MOST_RES and best_seconds(detect, 0) < _CALL_S:
        count *= 4
    return count / best_seconds(detect, seconds)


def turbo_speed(iterations: int, seconds: float) -> float:
    """Decoded bits a second, for the largest code block, with no early stop."""
    rng = np.random.default_rng(0)
    coded = turbo.encode(rng.integers(0, 2, TURBO_BLOCK_BITS, np.uint8))
    llr = rng.normal(2.0 * coded - 1, 1.1, (_TURBO_BLOCKS, *coded.shape)).astype(np.float32)
    return _TURBO_BLOCKS * TURBO_BLOCK_BITS / best_seconds(lambda: turbo.decode(llr, iterations), seconds)
