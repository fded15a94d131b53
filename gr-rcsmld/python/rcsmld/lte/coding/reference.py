"""Plain NumPy twins of the kernels in lib/coding, to read and to test against. Nothing else calls them."""

import numpy as np

from rcsmld.lte.coding import convolutional, turbo
from rcsmld.lte.coding.crc import attach_crc
from rcsmld.lte.coding.rate_matching import circular_buffer, share_bits
from rcsmld.lte.coding.segmentation import CRC_BITS, segment

CHANNEL_LIMIT = 511
EXTRINSIC_LIMIT = 1471

# The constituent trellis, indexed [state, feedback bit]. A state is the shift register, newest bit highest.
_STATE, _FEEDBACK = np.indices((8, 2))
_NEXT = _FEEDBACK << 2 | _STATE >> 1
_INPUT = (_FEEDBACK ^ _STATE >> 1 ^ _STATE) & 1
_PARITY = (_FEEDBACK ^ _STATE >> 2 ^ _STATE) & 1


def encode_transport_block(payload: bytes, g: int, unit: int, rv: int, n_ir: int | None = None) -> np.ndarray:
    """As `dlsch.encode`, with unit = n_l * bits_per_symbol."""
    blocks = segment(8 * len(payload))
    data = np.pad(attach_crc(np.unpackbits(np.frombuffer(payload, np.uint8)), "24A"), (blocks[0].filler_bits, 0))
    if len(blocks) == 1:
        contents = [data]
    else:
        ends = np.cumsum([block.k - CRC_BITS for block in blocks])
        contents = [attach_crc(part, "24B") for part in np.split(data, ends[:-1])]
    limit = None if n_ir is None else n_ir // len(blocks)
    return np.concatenate(
        [
            turbo.encode(bits).ravel()[circular_buffer(block, limit).sent(rv, e)]
            for block, bits, e in zip(blocks, contents, share_bits(g, unit, len(blocks)), strict=True)
        ]
    )


def quantise(llr: np.ndarray, gain: float) -> np.ndarray:
    """The whole numbers that the kernels work on. They pick a power of two for `gain`: 16 for ordinary LLRs."""
    return np.round(np.clip(np.nan_to_num(llr * gain), -CHANNEL_LIMIT, CHANNEL_LIMIT))


def _max_log_map(inputs: np.ndarray, parity: np.ndarray, tail: np.ndarray) -> list[np.ndarray]:
    """The posterior LLRs [k] of one constituent code's input bits and parity bits."""
    k = inputs.size
    inputs, parity = np.concatenate([inputs, tail[::2]]), np.concatenate([parity, tail[1::2]])
    branches = inputs[:, None, None] * _INPUT + parity[:, None, None] * _PARITY
    alpha, beta = np.full((2, k + 4, 8), -np.inf)
    alpha[0, 0] = beta[-1, 0] = 0
    for step in range(k + 3):
        np.maximum.at(alpha[step + 1], _NEXT, alpha[step, :, None] + branches[step])
    for step in reversed(range(k + 3)):
        beta[step] = (branches[step] + beta[step + 1, _NEXT]).max(axis=1)
    paths = alpha[:k, :, None] + branches[:k] + beta[1 : k + 1, _NEXT]
    return [paths[:, bit == 1].max(axis=1) - paths[:, bit == 0].max(axis=1) for bit in (_INPUT, _PARITY)]


def turbo_extrinsic(llr: np.ndarray, iterations: int) -> np.ndarray:
    """The extrinsic LLRs [3, k] of a code block, given its quantised LLRs [3, k + 4].

    The kernel differs only in cutting the trellis into windows, which settle their edges over a few steps.
    """
    k = llr.shape[1] - turbo.TAIL
    systematic, parity1, parity2 = llr[:, :k]
    tail1, tail2 = llr[:, k:].T.reshape(2, 6)
    order = turbo.interleaver(k)
    given = systematic

    def hand_over(posterior: np.ndarray) -> np.ndarray:
        return systematic + np.floor(0.75 * np.clip(posterior - given, -EXTRINSIC_LIMIT, EXTRINSIC_LIMIT) + 0.5)

    for _ in range(iterations):
        posterior, of_parity1 = _max_log_map(given, parity1, tail1)
        given = hand_over(posterior)
        posterior[order], of_parity2 = _max_log_map(given[order], parity2, tail2)
        given = hand_over(posterior)
    return np.stack([posterior, of_parity1, of_parity2]) - llr[:, :k]


def viterbi(soft: np.ndarray) -> np.ndarray:
    """As `convolutional.viterbi`, for LLRs [blocks, 3, n]. A state is the last six bits, newest highest."""
    count, _, n = soft.shape
    wrap = convolutional.wrap_steps(n)
    registers = np.arange(128)
    outputs = np.array([[(bits & taps).bit_count() & 1 for bits in range(128)] for taps in convolutional.GENERATORS])
    metrics = np.zeros((count, 64))
    from_odd = {}
    for step in range(-wrap, n + wrap):
        paths = metrics[:, registers % 64] + (soft[:, :, step % n, None] * outputs).sum(axis=1)
        from_odd[step] = paths[:, 1::2] > paths[:, ::2]
        metrics = np.maximum(paths[:, 1::2], paths[:, ::2])
    state = metrics.argmax(axis=1)
    bits = np.empty((count, n), np.uint8)
    for step in reversed(range(n + wrap)):
        bits[:, step % n] = state >> 5
        state = (2 * state + from_odd[step][np.arange(count), state]) % 64
    return bits
