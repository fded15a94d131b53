"""The turbo code of 36.212 5.1.3.2, one code block at a time. Whole transport blocks go through `dlsch`."""

from functools import cache
from typing import Literal, NamedTuple

import numpy as np

import rcsmld._coding as _coding
from rcsmld.errors import UserError
from rcsmld.lte.tables import read_table

_QPP = {int(row["K"]): (int(row["f1"]), int(row["f2"])) for row in read_table("turbo_interleaver")}
BLOCK_SIZES = tuple(_QPP)
TAIL = 4  # bits that termination adds to each of the three streams
_CRC_KINDS = ("24A", "24B", None)


class Decisions(NamedTuple):
    bits: np.ndarray  # uint8 [..., k]
    crc_ok: np.ndarray  # bool [...]


def interleaver(k: int) -> np.ndarray:
    """Indices [k]: the second constituent encoder takes bits[indices]."""
    if k not in _QPP:
        raise UserError(f"{k} is not one of the turbo code's block sizes")
    f1, f2 = _QPP[k]
    i = np.arange(k, dtype=np.int64)
    return (f1 * i + f2 * i * i) % k


@cache
def kernel(k: int) -> _coding.TurboCode:
    """The native encoder and decoder for one size."""
    return _coding.TurboCode(interleaver(k))


def _constituent(bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The parity bits [k], and the six termination bits x, z, x, z, x, z."""
    k = bits.size
    # 1 / (1 + D^2 + D^3) = (1 + D^2 + D^3 + D^4) / (1 + D^7), which is a running sum over every seventh bit.
    sums = np.bitwise_xor.accumulate(np.pad(bits, (0, -k % 7)).reshape(-1, 7)).ravel()[:k]
    register = np.pad(np.convolve(sums, [1, 0, 1, 1, 1])[:k] & 1, (0, 3))
    inputs, parity = (np.convolve(register, taps)[: k + 3] & 1 for taps in ([1, 0, 1, 1], [1, 1, 0, 1]))
    return parity[:k], np.stack([inputs[k:], parity[k:]], axis=1).ravel()


def encode(bits: np.ndarray) -> np.ndarray:
    """A code block [k] to the systematic and the two parity streams, uint8 [3, k + 4]."""
    parity1, tail1 = _constituent(bits)
    parity2, tail2 = _constituent(bits[interleaver(bits.size)])
    tails = np.concatenate([tail1, tail2]).reshape(TAIL, 3).T
    return np.concatenate([np.stack([bits, parity1, parity2]), tails], axis=1).astype(np.uint8)


def decode(llr: np.ndarray, iterations: int = 8, crc: Literal["24A", "24B"] | None = None) -> Decisions:
    """Decode LLRs [..., 3, k + 4] of any scale by scaled max-log-MAP.

    An iteration runs both constituent decoders. With `crc`, a block stops as soon as it ends in a valid one.
    """
    llr = np.asarray(llr, np.float32)
    if llr.ndim < 2 or llr.shape[-2] != 3:
        raise UserError(f"llr must have the shape [..., 3, k + 4], not {llr.shape}")
    if iterations < 1:
        raise UserError(f"iterations must be at least 1, not {iterations}")
    if crc not in _CRC_KINDS:
        raise UserError(f"crc must be '24A', '24B' or None, not {crc!r}")
    batch, k = llr.shape[:-2], llr.shape[-1] - TAIL
    packed, crc_ok, _ = kernel(k).decode(llr.reshape(-1, 3, k + TAIL), iterations, _CRC_KINDS.index(crc))
    return Decisions(np.unpackbits(packed, axis=-1).reshape(*batch, k), crc_ok.reshape(batch))
