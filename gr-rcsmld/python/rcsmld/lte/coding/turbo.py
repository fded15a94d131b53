"""The turbo code of 36.212 5.1.3.2."""

from functools import cache

import numpy as np

from rcsmld.lte.tables import read_table

_QPP = {int(row["K"]): (int(row["f1"]), int(row["f2"])) for row in read_table("turbo_interleaver")}
BLOCK_SIZES = tuple(_QPP)
TAIL = 4  # bits that termination adds to each of the three streams


@cache
def interleaver(k: int) -> np.ndarray:
    """Indices [k]: the second constituent encoder takes bits[indices]."""
    f1, f2 = _QPP[k]
    i = np.arange(k, dtype=np.int64)
    return ((f1 * i + f2 * i * i) % k).astype(np.int32)


def _constituent(bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The parity bits [k], and the six termination bits x, z, x, z, x, z."""
    k = bits.size
    # 1 / (1 + D^2 + D^3) = (1 + D^2 + D^3 + D^4) / (1 + D^7), which is a running sum over every seventh bit.
    sums = np.bitwise_xor.accumulate(np.pad(bits, (0, -k % 7)).reshape(-1, 7)).ravel()[:k]
    register = np.pad(np.convolve(sums, [1, 0, 1, 1, 1])[:k] & 1, (0, 3))
    inputs, parity = ((np.convolve(register, taps)[: k + 3] & 1) for taps in ([1, 0, 1, 1], [1, 1, 0, 1]))
    return parity[:k], np.stack([inputs[k:], parity[k:]], axis=1).ravel()


def encode(bits: np.ndarray) -> np.ndarray:
    """A code block [k] to the systematic and the two parity streams, uint8 [3, k + 4]."""
    parity1, tail1 = _constituent(bits)
    parity2, tail2 = _constituent(bits[interleaver(bits.size)])
    tails = np.concatenate([tail1, tail2]).reshape(TAIL, 3).T
    return np.concatenate([[bits, parity1, parity2], tails], axis=1).astype(np.uint8)
