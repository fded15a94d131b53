"""The tail-biting convolutional code of PBCH and PDCCH, with its rate matching (36.212 5.1.3.1 and 5.1.4.2)."""

from functools import lru_cache

import numpy as np

from rcsmld.lte.coding.subblock import CONVOLUTIONAL_COLUMN_ORDER, read_order

GENERATORS = (0o133, 0o171, 0o165)
MEMORY = 6
# Trellis steps run before and after the block, round the circle, in place of a known start and end.
WRAP_STEPS = 24


@lru_cache(maxsize=128)
def subblock_permutation(n: int) -> np.ndarray:
    """Read-only indices [n] such that x[indices] is x after the sub-block interleaver, less its padding."""
    order = read_order(n, CONVOLUTIONAL_COLUMN_ORDER)
    order = order[order >= 0]
    order.flags.writeable = False
    return order


@lru_cache(maxsize=128)
def _circular_buffer(n: int) -> np.ndarray:
    """The order in which the coded bits [3, n], flattened, are sent."""
    return (np.arange(3)[:, None] * n + subblock_permutation(n)).ravel()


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
    return streams.reshape(*streams.shape[:-2], 3 * n).take(_circular_buffer(n).take(np.arange(e), mode="wrap"), -1)


def recover(llr: np.ndarray, n: int) -> np.ndarray:
    """Undo the rate matching: LLRs [..., e] to float32 [..., 3, n]. Repeats add up, and punctured bits are 0."""
    llr = np.asarray(llr, np.float32)
    batch, e = llr.shape[:-1], llr.shape[-1]
    laps = -(-e // (3 * n))
    padded = np.zeros((*batch, laps * 3 * n), np.float32)
    padded[..., :e] = llr
    soft = np.empty((*batch, 3 * n), np.float32)
    soft[..., _circular_buffer(n)] = padded.reshape(*batch, laps, 3 * n).sum(axis=-2)
    return soft.reshape(*batch, 3, n)


def viterbi(soft: np.ndarray) -> np.ndarray:
    """The likeliest bits, uint8 [..., n], given the LLRs [..., 3, n] of the coded streams."""
    soft = np.asarray(soft, np.float32)
    n = soft.shape[-1]
    rows = soft.reshape(-1, 3, n)
    registers = np.arange(128)
    outputs = np.array([[(register & g).bit_count() & 1 for register in range(128)] for g in GENERATORS], np.float32)
    metrics = np.zeros((len(rows), 64), np.float32)
    choices = []
    for step in range(-WRAP_STEPS, n + WRAP_STEPS):
        paths = metrics[:, registers & 63] + (rows[:, :, step % n, None] * outputs).sum(axis=1)
        choices.append(paths[:, 1::2] > paths[:, ::2])
        metrics = np.maximum(paths[:, 1::2], paths[:, ::2])
    state = metrics.argmax(axis=1)
    bits = np.empty((len(rows), n), np.uint8)
    for step in range(n + WRAP_STEPS - 1, -1, -1):
        bits[:, step % n] = state >> 5
        state = (2 * state + choices[step + WRAP_STEPS][np.arange(len(rows)), state]) & 63
    return bits.reshape(*soft.shape[:-2], n)


def decode(llr: np.ndarray, n: int) -> np.ndarray:
    """LLRs [..., e] to the likeliest bits, uint8 [..., n]."""
    return viterbi(recover(llr, n))
