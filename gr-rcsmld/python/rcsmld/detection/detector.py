"""The detector for NumPy arrays of any shape."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rcsmld.detection.rows import MAX_LAYERS
from rcsmld.detection.settings import DetectorSettings
from rcsmld.detection.stages import stages_for
from rcsmld.modulation import BITS_PER_SYMBOL


class Detector:
    def __init__(self, modulation: str | Sequence[str], method: str = "rcsmld", **settings: Any) -> None:
        self.settings = DetectorSettings(method, **settings)
        self.modulation = modulation

    def __call__(self, y: ArrayLike, h: ArrayLike, noise_var: ArrayLike, *, prior=None, ce_var=0, covariance=None):
        y, h = np.asarray(y, np.complex64), np.asarray(h, np.complex64)
        rx, layers = h.shape[-2:]
        assert layers <= MAX_LAYERS
        names = [self.modulation] * layers if isinstance(self.modulation, str) else self.modulation
        stages = stages_for(tuple(BITS_PER_SYMBOL[name] for name in names), self.settings)
        llr = np.empty((*y.shape[:-1], stages.bits), np.float32)
        noise, ce = (np.broadcast_to(v, y.shape[:-1]).ravel() for v in (noise_var, ce_var))
        stages.detect(y.reshape(-1, rx), h.reshape(-1, rx, layers), noise, ce, llr.reshape(-1, stages.bits))
        return llr
