"""Other people's MIMO detectors behind one call, detect(draws) -> LLRs, each told the true noise covariance.

Sionna needs `pip install torch==2.13.0 sionna-no-rt`, best in an environment of its own; IT++ needs libitpp-dev.
"""

import ctypes
import importlib.util
import subprocess
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from detector_draws import Draws

Detect = Callable[[Draws], np.ndarray]
ITPP_METHODS = ("log-MAP", "max-log", "zero forcing")


def has_sionna() -> bool:
    return importlib.util.find_spec("sionna") is not None


def sionna(bits_per_symbol: int, k: int | None, batch: int = 256, precision: str = "single") -> Detect:
    """K-best on four layers, or LMMSE with max-log LLRs if k is None. One thread."""
    import torch
    from sionna.phy.mimo import KBestDetector, LinearDetector

    torch.set_num_threads(1)
    if k is None:
        detector = LinearDetector("lmmse", "bit", "maxlog", "qam", bits_per_symbol, precision=precision)
    else:
        detector = KBestDetector("bit", 4, k, "qam", bits_per_symbol, precision=precision)

    def detect(draws: Draws) -> np.ndarray:
        inputs = [torch.from_numpy(array).split(batch) for array in (draws.y, draws.h, draws.covariance)]
        with torch.inference_mode():
            return np.concatenate([detector(*part).flatten(1).numpy() for part in zip(*inputs, strict=True)])

    return detect


@cache
def _itpp_library() -> ctypes.CDLL | None:
    with tempfile.TemporaryDirectory() as folder:
        library, source = Path(folder, "driver.so"), Path(__file__).with_name("itpp_driver.cc")
        try:
            command = ["g++", "-O2", "-shared", "-fPIC", str(source), "-litpp", "-o", str(library)]
            subprocess.run(command, check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            return None
        return ctypes.CDLL(str(library))


def has_itpp() -> bool:
    return _itpp_library() is not None


def itpp(bits_per_symbol: int, method: str) -> Detect:
    """One of ITPP_METHODS. IT++ takes white noise only, so the input is whitened first."""
    from rcsmld.modulation import constellation

    library, points = _itpp_library(), constellation(bits_per_symbol).astype(complex)
    assert library is not None

    def detect(draws: Draws) -> np.ndarray:
        whitened = np.linalg.solve(np.linalg.cholesky(draws.covariance), np.dstack([draws.y, draws.h]))
        whitened, llr = np.ascontiguousarray(whitened, complex), np.empty(draws.bits.shape, np.float32)
        pointers = [ctypes.c_void_p(array.ctypes.data) for array in (points, whitened, llr)]
        library.demodulate(*draws.h.shape, bits_per_symbol, ITPP_METHODS.index(method), *pointers)
        return llr

    return detect
