"""What one step of the receiver hands to the next."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rcsmld.lte.cell import Cell
from rcsmld.lte.grant import Grant


@dataclass
class Subframes:
    """Consecutive subframes of one cell, after the FFT."""

    cell: Cell
    tti: int  # of the first
    grid: np.ndarray  # complex64 [subframes, symbols, rx, subcarriers], finite
    continues: bool  # follows the previous batch with no gap and no new lock


@dataclass
class Allocation:
    """The REs of one grant in mapping order, as y = H x + noise with unit-energy x."""

    cell: Cell
    tti: int
    grant: Grant
    y: np.ndarray  # complex64 [REs, rx]
    h: np.ndarray  # complex64 [REs, rx, layers], precoder and power offsets included
    noise_var: np.ndarray  # float32 [REs], per receive antenna
    ce_var: np.ndarray  # float32 [REs], error variance of one entry of h
    res_per_symbol: tuple[int, ...]  # for each OFDM symbol that holds any


@dataclass(slots=True)
class DecodedBlock:
    """The outcome of one transmission of a transport block."""

    tti: int
    rnti: int
    harq_id: int | None
    index: int  # as in BlockGrant
    codeword: int
    layers: int
    mcs: int
    rv: int
    size_bits: int  # 0 where the first transmission, which gives the size, was missed
    transmissions: int  # how many were combined
    payload: bytes | None  # None when the CRC failed
    repeat: bool = False  # a retransmission of a block that had passed already

    @property
    def crc_ok(self) -> bool:
        return self.payload is not None


class BlockSummary(NamedTuple):
    """The fields of a DecodedBlock that error rates and throughput need."""

    tti: int
    rnti: int
    size_bits: int
    transmissions: int
    crc_ok: int
    repeat: int
