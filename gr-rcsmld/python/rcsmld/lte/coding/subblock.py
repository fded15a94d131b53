"""The sub-block interleaver that both rate matchers use (36.212 5.1.4.1.1 and 5.1.4.2.1)."""

import numpy as np

COLUMNS = 32
# Table 5.1.4-1 is the bit-reversed order, and Table 5.1.4-2 is the same with its halves swapped.
TURBO_COLUMN_ORDER = np.array([int(f"{column:05b}"[::-1], 2) for column in range(COLUMNS)])
CONVOLUTIONAL_COLUMN_ORDER = np.roll(TURBO_COLUMN_ORDER, COLUMNS // 2)


def read_order(n: int, column_order: np.ndarray, shift: int = 0) -> np.ndarray:
    """For each output of the interleaver, which of the n inputs it is; negative for the padding.

    `shift` is 1 for the turbo code's second parity stream.
    """
    size = -(-n // COLUMNS) * COLUMNS
    padded = (column_order[:, None] + np.arange(0, size, COLUMNS) + shift).ravel() % size
    return padded - (size - n)
