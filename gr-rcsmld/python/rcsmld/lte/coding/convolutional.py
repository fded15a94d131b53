"""The tail-biting convolutional code of PBCH and PDCCH, with its rate matching (36.212 5.1.3.1 and 5.1.4.2)."""

from functools import lru_cache
from math import prod

import numpy as np

import rcsmld._coding as _coding
from rcsmld.errors import UserError
from rcsmld.lte.coding.subblock import CONVOLUTIONAL_COLUMN_ORDER, read_order

GENERATORS = (0o133, 0o171, 0o165)
MEMORY = 6


@lru_cache(maxsize=128)
def subblock_permutation(n: int) -> np.ndarray:
    """Read-only indices [n] such that x[indices] is x after the sub-block interleaver, less its padding."""
    order = read_order(n, CONVOLUTIONAL_COLUMN_ORDER)
    order = order[order >= 0]
    order.flags.writeable = False
    return order


@lru_cache(maxsize=128)
def circular_buffer(n: int) -> np.ndarray:
    """The order in which the coded bits [3, n], flattened, are sent."""
    return (np.arange(3)[:, None] * n + subblock_permutation(n)).ravel().astype(np.uint16)


def encode_streams(bits: np.ndarray) -> np.ndarray:
    """Bits [..., n] to the three coded streams, uint8 [..., 3, n]."""
    bits = np.asarray(bits, np.uint8)
    n = bits.shape[-1]
    wrapped = bits[..., np.arange(-MEMORY, n) % n]
    streams = np.zeros((*bits.shape[:-1], 3, n), np.uint8)
    for stream, generator in enumerate(GENERATORS):
        for tap in range(MEMORY + 1):
            if generator >> tap & 1:
                streams[..., stream, :] ^= wrapped[..., tap : tap + n]
    return streams


def encode(bits: np.ndarray, e: int) -> np.ndarray:
    """Encode bits [..., n] and match them to uint8 [..., e]."""
    streams = encode_streams(bits)
    n = streams.shape[-1]
    return streams.reshape(*streams.shape[:-2], 3 * n).take(circular_buffer(n).take(np.arange(e), mode="wrap"), -1)


def recover(llr: np.ndarray, n: int) -> np.ndarray:
    """Undo the rate matching: LLRs [..., e] to float32 [..., 3, n]. Repeats add up, and punctured bits are 0."""
    llr = np.asarray(llr, np.float32)
    batch = llr.shape[:-1]
    return _coding.recover_repeats(llr.reshape(prod(batch), llr.shape[-1]), circular_buffer(n)).reshape(*batch, 3, n)


def wrap_steps(n: int) -> int:
    """Trellis steps run before and after a block, round the circle, in place of a known start and end.

    Longer blocks are punctured harder in one CCE, and then take longer to settle.
    """
    return min(max(3 * n // 2, 32), 96)


def viterbi(soft: np.ndarray) -> np.ndarray:
    """The likeliest bits, uint8 [..., n], given the LLRs [..., 3, n] of the coded streams, at any scale.

    LLRs that are all zero give bits that are all zero, and so a CRC of zero.
    """
    soft = np.asarray(soft, np.float32)
    if soft.ndim < 2 or soft.shape[-2] != 3 or soft.shape[-1] == 0:
        raise UserError(f"soft must have the shape [..., 3, n], not {soft.shape}")
    n = soft.shape[-1]
    return _coding.viterbi(soft.reshape(-1, 3, n), wrap_steps(n)).reshape(*soft.shape[:-2], n)


def decode(llr: np.ndarray, n: int) -> np.ndarray:
    """LLRs [..., e] to the likeliest bits, uint8 [..., n]."""
    return viterbi(recover(llr, n))
