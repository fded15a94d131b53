"""The DL-SCH chain of 36.212 5.3.2."""

import numpy as np

from rcsmld.lte.coding import turbo
from rcsmld.lte.coding.crc import attach_crc
from rcsmld.lte.coding.subblock import TURBO_COLUMN_ORDER, read_order
from rcsmld.lte.ue import SOFT_BITS, UeConfig


def soft_buffer_limit(ue: UeConfig | None) -> int | None:
    """N_IR of 5.1.4.1.2: the soft bits that the UE keeps for one transport block."""
    return None if ue is None else SOFT_BITS[ue.category] // (8 * (2 if ue.tm in (3, 4) else 1))


def encode(payload: bytes, g: int, bits_per_symbol: int, n_l: int, rv: int, n_ir: int | None = None) -> np.ndarray:
    """A transport block to its g coded bits, before scrambling."""
    bits = attach_crc(np.unpackbits(np.frombuffer(payload, np.uint8)), "24A")
    count = 1 if bits.size <= 6144 else -(-bits.size // 6120)
    blocks = bits[None] if count == 1 else attach_crc(bits.reshape(count, -1), "24B")
    d = blocks.shape[1] + turbo.TAIL
    first, third = read_order(d, TURBO_COLUMN_ORDER), read_order(d, TURBO_COLUMN_ORDER, 1)
    parity = np.stack([np.where(first < 0, -1, first + d), np.where(third < 0, -1, third + 2 * d)], 1).ravel()
    ring = np.concatenate([first, parity])[: None if n_ir is None else n_ir // count]
    rows = first.size // 32
    ring = np.roll(ring, -rows * (2 * -(-ring.size // (8 * rows)) * rv + 2))
    ring = ring[ring >= 0]
    unit = n_l * bits_per_symbol
    share, extra = divmod(g // unit, count)
    return np.concatenate(
        [
            turbo.encode(block).ravel()[np.resize(ring, unit * (share + (r >= count - extra)))]
            for r, block in enumerate(blocks)
        ]
    )
