"""The channel that carries DCIs: coding (36.212 5.3.3), mapping (36.211 6.8) and search spaces (36.213 9.1.1)."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rcsmld.lte import dci
from rcsmld.lte.cell import Cell
from rcsmld.lte.coding import convolutional
from rcsmld.lte.coding.crc import crc_bits
from rcsmld.lte.control_region import CCE_BITS, cce_count, cce_res
from rcsmld.lte.grant import SI_RNTI
from rcsmld.lte.pdsch import flat_indices
from rcsmld.lte.precoding import diversity_encode
from rcsmld.lte.scrambling import gold_sequence
from rcsmld.modulation import modulate

AGGREGATION_LEVELS = (1, 2, 4, 8)
CRC_BITS = 16
# Table 9.1.1-1: the number of candidates at each aggregation level.
_COMMON_SPACE = {8: 2, 4: 4}
_UE_SPACE = {8: 2, 4: 2, 2: 6, 1: 6}


class Candidate(NamedTuple):
    """A place for a PDCCH: `level` consecutive control channel elements (CCEs)."""

    level: int
    first_cce: int

    @property
    def cces(self) -> range:
        return range(self.first_cce, self.first_cce + self.level)


@lru_cache(maxsize=512)
def candidates(cell: Cell, subframe: int, cfi: int, rnti: int, dci_format: str) -> tuple[Candidate, ...]:
    """Where such a DCI may lie, each place once: in the UE's own space first, and in each space the largest first."""
    spaces = []
    if rnti != SI_RNTI:
        spaces.append((rnti * pow(39_827, subframe + 1, 65_537) % 65_537, _UE_SPACE))
    if dci_format in ("1A", "1C"):
        spaces.append((0, _COMMON_SPACE))
    n_cce = cce_count(cell, cfi)
    places = (
        Candidate(level, level * ((start + step) % (n_cce // level)))
        for start, space in spaces
        for level, count in space.items()
        if level <= n_cce
        for step in range(count)
    )
    return tuple(dict.fromkeys(places))


def scrambling(cell: Cell, subframe: int, n_cce: int) -> np.ndarray:
    """uint8 [n_cce, 72]."""
    return gold_sequence((subframe << 9) + cell.pci, n_cce * CCE_BITS).reshape(n_cce, CCE_BITS)


def _bits_of(word: int, width: int) -> np.ndarray:
    return np.unpackbits(np.frombuffer(word.to_bytes(8, "big"), np.uint8))[-width:]


@lru_cache(maxsize=1024)
def coded_bits(word: int, size: int, rnti: int, level: int) -> np.ndarray:
    """Read-only uint8 [72 * level]: a DCI of `size` bits with its masked CRC, coded and not yet scrambled."""
    bits = _bits_of(word, size)
    masked = crc_bits(bits, "16") ^ _bits_of(rnti, CRC_BITS)
    coded = convolutional.encode(np.concatenate([bits, masked]), level * CCE_BITS)
    coded.flags.writeable = False
    return coded


def crc_masks(bits: np.ndarray) -> np.ndarray:
    """Decoded bits [n, size + 16] -> uint16 [n]: the RNTI under which each one's CRC holds."""
    difference = crc_bits(bits[:, :-CRC_BITS], "16") ^ bits[:, -CRC_BITS:]
    return np.packbits(difference.ravel()).view(">u2")


def word_of(bits: np.ndarray) -> int:
    """The DCI in decoded bits [size + 16]."""
    return int.from_bytes(np.packbits(bits).tobytes(), "big") >> CRC_BITS + -len(bits) % 8


def add_pdcch(
    cell: Cell, tti: int, cfi: int, rnti: int, dci_format: str, word: int, place: Candidate, grid: np.ndarray
) -> None:
    """Write one DCI into grid [symbols, ports, subcarriers]."""
    grid.put(_grid_indices(cell, cfi, place), _port_symbols(cell, tti % 10, rnti, dci_format, word, place))


@lru_cache(maxsize=256)
def _port_symbols(cell: Cell, subframe: int, rnti: int, dci_format: str, word: int, place: Candidate) -> np.ndarray:
    """A steady link repeats its DCIs every 80 subframes."""
    bits = coded_bits(word, dci.size(cell, dci_format), rnti, place.level)
    bits = bits ^ scrambling(cell, subframe, place.cces.stop)[place.first_cce :].ravel()
    return diversity_encode(modulate(bits, 2), cell.n_ports)


@lru_cache(maxsize=128)
def _grid_indices(cell: Cell, cfi: int, place: Candidate) -> np.ndarray:
    symbols, subcarriers = cce_res(cell, cfi)[:, place.first_cce : place.cces.stop].reshape(2, -1)
    return flat_indices(cell, symbols, subcarriers)
