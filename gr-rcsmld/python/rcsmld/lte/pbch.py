"""The master information block (36.331 6.2.2) and the broadcast channel that carries it (36.212 5.3.1, 36.211 6.6)."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from rcsmld.lte.cell import FFT_SIZES, PHICH_NG, Cell
from rcsmld.lte.coding import convolutional
from rcsmld.lte.coding.crc import crc_bits
from rcsmld.lte.precoding import diversity_combine, diversity_encode
from rcsmld.lte.scrambling import gold_sequence
from rcsmld.modulation import modulate

PBCH_SUBCARRIERS = 72
PBCH_SYMBOLS = 4
# One coded MIB is spread over this many frames; the SFN's two low bits say which part a frame holds.
PBCH_FRAMES = 4
_MIB_BITS = 24
_SFN_SHIFT = 10  # where the SFN's high bits lie in the word
_BATCH_PERIODS = 4  # encoding this many MIBs together costs little more than one
_BLOCK_BITS = _MIB_BITS + 16
_CRC_MASKS = {1: np.zeros(16, np.uint8), 2: np.ones(16, np.uint8), 4: np.tile(np.array([0, 1], np.uint8), 8)}


@dataclass(frozen=True)
class Mib:
    """What a decoded PBCH says."""

    cell: Cell
    sfn: int
    spare: int = 0  # the last ten bits, which later releases use

    @property
    def word(self) -> int:
        """The 24 bits as sent, the first one most significant."""
        cell = self.cell
        bandwidth = list(FFT_SIZES).index(cell.n_prb)
        phich = cell.extended_phich << 2 | PHICH_NG.index(cell.phich_ng)
        return bandwidth << 21 | phich << 18 | self.sfn % 1024 // PBCH_FRAMES << _SFN_SHIFT | self.spare

    @property
    def hex(self) -> str:
        return f"{self.word:06x}"


@cache
def resource_elements(pci_mod_3: int, extended_cp: bool) -> tuple[np.ndarray, np.ndarray]:
    """PBCH's REs in mapping order: symbol of subframe 0 [n], and subcarrier among the central 72 [n]."""
    used = np.ones((PBCH_SYMBOLS, PBCH_SUBCARRIERS), bool)
    # The pilots of all four ports are left free, however many the cell has.
    used[[0, 1, 3] if extended_cp else [0, 1], pci_mod_3::3] = False
    symbols, subcarriers = np.nonzero(used)
    return symbols + (6 if extended_cp else 7), subcarriers


def encode(mib: Mib) -> np.ndarray:
    """complex64 [ports, REs], read-only: what the frame mib.sfn sends."""
    period, frame = divmod(mib.sfn % (_BATCH_PERIODS * PBCH_FRAMES), PBCH_FRAMES)
    return _encode_periods(mib.cell, mib.word - (period << _SFN_SHIFT))[period, frame]


@lru_cache(maxsize=2)
def _encode_periods(cell: Cell, first_word: int) -> np.ndarray:
    n_bits = 2 * len(resource_elements(cell.pci % 3, cell.extended_cp)[0])
    words = first_word + (np.arange(_BATCH_PERIODS) << _SFN_SHIFT)
    bits = (words[:, None] >> np.arange(_MIB_BITS - 1, -1, -1) & 1).astype(np.uint8)
    blocks = np.concatenate([bits, crc_bits(bits, "16") ^ _CRC_MASKS[cell.n_ports]], axis=1)
    coded = convolutional.encode(blocks, PBCH_FRAMES * n_bits) ^ gold_sequence(cell.pci, PBCH_FRAMES * n_bits)
    frames = diversity_encode(modulate(coded.reshape(_BATCH_PERIODS, PBCH_FRAMES, -1), 2), cell.n_ports)
    frames.flags.writeable = False
    return frames


def add_pbch(cell: Cell, tti: int, grid: np.ndarray) -> None:
    """In subframe 0, write this frame's part of the MIB into grid [symbols, ports, subcarriers]."""
    if tti % 10:
        return
    symbols, subcarriers = resource_elements(cell.pci % 3, cell.extended_cp)
    grid[symbols, :, subcarriers + (cell.n_subcarriers - PBCH_SUBCARRIERS) // 2] = encode(Mib(cell, tti // 10)).T


def soft_bits(y: np.ndarray, h: np.ndarray) -> np.ndarray:
    """Scrambled LLRs float32 [..., bits] from y [..., rx, REs] and h [..., rx, ports, REs], at unit noise variance."""
    matched, _ = diversity_combine(y, h)
    return -np.sqrt(np.float32(8)) * np.ascontiguousarray(matched, np.complex64).view(np.float32)


def decode(llr: np.ndarray, pci: int, extended_cp: bool, n_ports: int) -> Mib | None:
    """The first frame's MIB, from the scrambled LLRs [frames, bits] of consecutive frames. None if no CRC passes.

    Each of the four places that the first frame may have in its 40 ms is tried; frames that share a MIB are combined.
    """
    n_frames, n_bits = llr.shape
    signs = 1 - 2 * gold_sequence(pci, PBCH_FRAMES * n_bits).astype(np.float32).reshape(PBCH_FRAMES, n_bits)
    guesses = [(place, period) for place in range(PBCH_FRAMES) for period in range(-(-(place + n_frames) // 4))]
    soft = np.zeros((len(guesses), PBCH_FRAMES, n_bits), np.float32)
    for row, (place, period) in enumerate(guesses):
        frames = np.arange(max(4 * period - place, 0), min(4 * period + 4 - place, n_frames))
        soft[row, (frames + place) % PBCH_FRAMES] = llr[frames]
    blocks = convolutional.decode((soft * signs).reshape(len(guesses), -1), _BLOCK_BITS)
    passed = np.all(crc_bits(blocks[:, :_MIB_BITS], "16") ^ _CRC_MASKS[n_ports] == blocks[:, _MIB_BITS:], axis=1)
    # Silence decodes to all zeros, which is the valid MIB of a one-port cell.
    passed &= soft.any(axis=(1, 2))
    for row in np.flatnonzero(passed):
        place, period = guesses[row]
        word = int.from_bytes(np.packbits(blocks[row, :_MIB_BITS]).tobytes(), "big")
        if word >> 21 < len(FFT_SIZES):
            n_prb = list(FFT_SIZES)[word >> 21]
            cell = Cell(pci, n_prb, n_ports, extended_cp, bool(word >> 20 & 1), PHICH_NG[word >> 18 & 3])
            return Mib(cell, (PBCH_FRAMES * ((word >> _SFN_SHIFT & 255) - period) + place) % 1024, word & 1023)
    return None
