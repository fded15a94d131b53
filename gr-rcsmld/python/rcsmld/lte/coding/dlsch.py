"""The DL-SCH chain of 36.212 5.3.2: CRC, segmentation, turbo code and rate matching, in one native call each way."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

import rcsmld._coding as _coding
from rcsmld.errors import UserError
from rcsmld.lte.coding import turbo
from rcsmld.lte.coding.rate_matching import circular_buffer, share_bits
from rcsmld.lte.coding.segmentation import CodeBlock, segment
from rcsmld.lte.grant import HARQ_PROCESSES
from rcsmld.lte.ue import SOFT_BITS, UeConfig

MAX_SIZE_BITS = 391_656  # the largest in 36.213's tables


class Outcome(NamedTuple):
    """Either the payload, or what a further attempt needs."""

    payload: bytes | None
    # The LLRs so far, and the code blocks that have passed. It never changes: each decoding makes a new one.
    soft_buffer: _coding.SoftBuffer | None
    # float32 [g], on request: what the code and earlier transmissions say of each scrambled bit, beyond its own LLR.
    extrinsic: np.ndarray | None


class Request(NamedTuple):
    """What `TransportCode.request` gives, for `decode_all`."""

    kernel: _coding.TransportCode
    llr: np.ndarray
    first_column: int
    n_columns: int
    scrambling: np.ndarray | None
    earlier: _coding.SoftBuffer | None
    last_try: _coding.SoftBuffer | None
    extrinsic: bool


def decode_all(requests: Sequence[Request], iterations: int = 8, threads: int = 1) -> list[Outcome]:
    """One native call, whose threads share all the code blocks. The results do not depend on `threads`."""
    return list(map(Outcome._make, _coding.decode_transport_blocks(requests, iterations, threads)))


def soft_buffer_limit(ue: UeConfig | None) -> int | None:
    """N_IR of 5.1.4.1.2: the soft bits that the UE keeps for one transport block.

    System information has no limit: its largest block (2216 bits) fits the smallest buffer whole.
    """
    if ue is None:
        return None
    return SOFT_BITS[ue.category] // (HARQ_PROCESSES * (2 if ue.tm in (3, 4) else 1))


@lru_cache(maxsize=256)
def _native_buffer(block: CodeBlock, limit: int | None) -> _coding.CircularBuffer:
    return _coding.CircularBuffer(turbo.kernel(block.k), block.filler_bits, circular_buffer(block, limit).order)


class TransportCode:
    """One transmission of a transport block as g coded bits. Get it from `transport_code`."""

    def __init__(self, size_bits: int, g: int, bits_per_symbol: int, n_l: int, rv: int, n_ir: int | None) -> None:
        if size_bits not in range(8, MAX_SIZE_BITS + 1, 8):
            raise UserError(f"a transport block holds 1 to {MAX_SIZE_BITS // 8} whole bytes, not {size_bits} bits")
        if rv not in range(4):
            raise UserError(f"rv must be 0, 1, 2 or 3, not {rv!r}")
        if bits_per_symbol not in (2, 4, 6, 8) or n_l not in range(1, 5):
            raise UserError(f"bits_per_symbol must be 2, 4, 6 or 8 and n_l 1 to 4, not {bits_per_symbol} and {n_l}")
        if g < 0 or g % (n_l * bits_per_symbol):
            raise UserError(f"g must be a whole multiple of n_l * bits_per_symbol = {n_l * bits_per_symbol}, not {g}")
        if n_ir is not None and n_ir < 1:
            raise UserError(f"n_ir must be positive, not {n_ir}")
        self._rv = rv
        self._blocks = segment(size_bits)
        self._limit = None if n_ir is None else n_ir // len(self._blocks)
        self._lengths = share_bits(g, n_l * bits_per_symbol, len(self._blocks))
        self._kernel = _coding.TransportCode(
            [
                (_native_buffer(block, self._limit), circular_buffer(block, self._limit).starts[rv], e)
                for block, e in zip(self._blocks, self._lengths, strict=True)
            ]
        )

    def encode(self, payload: bytes) -> np.ndarray:
        """The coded bits before scrambling, uint8 [g]."""
        return encode_all([(self, payload)])[0]

    def request(
        self,
        llr: np.ndarray,
        columns: slice,
        scrambling: np.ndarray | None = None,
        earlier: _coding.SoftBuffer | None = None,
        last_try: _coding.SoftBuffer | None = None,
        extrinsic: bool = False,
    ) -> Request:
        """To decode the codeword that fills llr[:, columns] row by row, scrambled by `scrambling` [g].

        The LLRs are added to those of the `earlier` transmissions. `last_try` comes from other LLRs of this same
        transmission, so only its code blocks that passed are used.
        """
        width = columns.stop - columns.start
        return Request(self._kernel, llr, columns.start, width, scrambling, earlier, last_try, extrinsic)

    def decode(self, *arguments: Any, **options: Any) -> Outcome:
        """One `request`, decoded at once."""
        return decode_all([self.request(*arguments, **options)])[0]

    def telltale_bits(self) -> np.ndarray:
        """Places among the g coded bits where any two payloads, however alike, differ about half of the time.

        They are the last code block's second parity bits, all along which the interleaver spreads the payload's CRC.
        """
        block = self._blocks[-1]
        sent = circular_buffer(block, self._limit).sent(self._rv, self._lengths[-1])
        return sum(self._lengths[:-1]) + np.flatnonzero(sent >= 2 * (block.k + turbo.TAIL))


def encode_all(blocks: Iterable[tuple[TransportCode, bytes]]) -> np.ndarray:
    """uint8 [blocks, g] in one native call, for codes that all have the same g."""
    return _coding.encode_transport_blocks([(code._kernel, bytes(payload)) for code, payload in blocks])


transport_code = lru_cache(maxsize=512)(TransportCode)


def encode(payload: bytes, g: int, bits_per_symbol: int, n_l: int, rv: int, n_ir: int | None = None) -> np.ndarray:
    """A transport block to its coded bits before scrambling, uint8 [g].

    `n_l` is 2 under transmit diversity, and otherwise the block's layers. `n_ir` comes from `soft_buffer_limit`.
    """
    return transport_code(8 * len(payload), g, bits_per_symbol, n_l, rv, n_ir).encode(payload)
