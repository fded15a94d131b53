"""Scheduled subframes to resource grids, with every signal and channel of the downlink."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rcsmld.errors import UserError
from rcsmld.lte import pdcch, pdsch
from rcsmld.lte.cell import Cell
from rcsmld.lte.coding import dlsch
from rcsmld.lte.control_region import cce_count, possible_cfis
from rcsmld.lte.crs import add_crs
from rcsmld.lte.dci_grant import write_grant
from rcsmld.lte.grant import SI_RNTI, Grant, Prbs
from rcsmld.lte.pbch import add_pbch
from rcsmld.lte.pcfich import add_pcfich
from rcsmld.lte.power import pdsch_gains
from rcsmld.lte.precoding import precode
from rcsmld.lte.scrambling import gold_sequence, pdsch_c_init
from rcsmld.lte.sync import add_sync
from rcsmld.lte.ue import UeConfig
from rcsmld.modulation import modulate

__all__ = ["ScheduledSubframe", "Transmission", "build_grids", "codeword_bits"]


@dataclass(frozen=True)
class Transmission:
    """A grant with its data. The PDCCH takes the largest free place of its search space, unless told otherwise."""

    grant: Grant
    payloads: tuple[bytes, ...]  # one for each of grant.blocks
    attempts: tuple[int, ...] = ()  # from the scheduler, for each block: 1 for new data, 2 for its first repeat...
    aggregation_level: int | None = None
    first_cce: int | None = None
    dci: int | None = None  # these bits in place of those derived from the grant


@dataclass(frozen=True)
class ScheduledSubframe:
    tti: int
    cfi: int
    transmissions: tuple[Transmission, ...] = ()


def build_grids(cell: Cell, ue: UeConfig | None, subframes: Sequence[ScheduledSubframe]) -> np.ndarray:
    """complex64 [subframes, symbols, ports, subcarriers]. With no uplink to answer, the PHICH's REs stay empty."""
    grids = np.empty((len(subframes), cell.n_symbols, cell.n_ports, cell.n_subcarriers), np.complex64)
    for grid, subframe in zip(grids, subframes, strict=True):
        tti, cfi = subframe.tti, subframe.cfi
        grid[...] = _idle_grid(cell, tti % 10, cfi)
        if tti % 10 == 0:
            add_pbch(cell, tti, grid)
        used_cces: set[int] = set()
        # System information has the fewest places to choose from.
        for transmission in sorted(subframe.transmissions, key=lambda sent: sent.grant.rnti != SI_RNTI):
            grant = transmission.grant
            place = _free_place(cell, subframe, transmission, used_cces)
            used_cces.update(place.cces)
            word = write_grant(cell, grant) if transmission.dci is None else transmission.dci
            pdcch.add_pdcch(cell, tti, cfi, grant.rnti, grant.dci_format, word, place, grid)
            _add_pdsch(cell, ue, subframe, transmission, grid)
    return grids


def codeword_bits(
    cell: Cell, ue: UeConfig | None, subframe: ScheduledSubframe, transmission: Transmission
) -> list[np.ndarray]:
    """The coded and scrambled bits, uint8, of each codeword."""
    grant = transmission.grant
    n_re = len(pdsch.resource_elements(cell, subframe.tti % 10, subframe.cfi, grant.prbs)[0])
    n_ir = None if grant.rnti == SI_RNTI else dlsch.soft_buffer_limit(ue)
    codewords = []
    for block, payload in zip(grant.blocks, transmission.payloads, strict=True):
        if block.size_bits not in (None, 8 * len(payload)):
            raise UserError(f"a payload of {8 * len(payload)} bits was given for a block of {block.size_bits}")
        g = n_re * block.layers * block.bits_per_symbol
        n_l = 2 if grant.scheme == "transmit_diversity" else block.layers
        bits = dlsch.encode(payload, g, block.bits_per_symbol, n_l, block.rv, n_ir)
        codewords.append(bits ^ gold_sequence(pdsch_c_init(cell, subframe.tti, grant.rnti, block.codeword), g))
    return codewords


@lru_cache(maxsize=32)
def _idle_grid(cell: Cell, subframe: int, cfi: int) -> np.ndarray:
    """All that repeats from frame to frame."""
    if cfi not in possible_cfis(cell):
        raise UserError(f"cfi must be one of {possible_cfis(cell)} in this cell, not {cfi!r}")
    grid = np.zeros((cell.n_symbols, cell.n_ports, cell.n_subcarriers), np.complex64)
    add_crs(cell, subframe, grid)
    add_sync(cell, subframe, grid)
    add_pcfich(cell, subframe, cfi, grid)
    return grid


def _free_place(cell: Cell, subframe: ScheduledSubframe, transmission: Transmission, used: set[int]) -> pdcch.Candidate:
    grant = transmission.grant
    for place in pdcch.candidates(cell, subframe.tti % 10, subframe.cfi, grant.rnti, grant.dci_format):
        as_asked = transmission.aggregation_level in (None, place.level)
        if as_asked and transmission.first_cce in (None, place.first_cce) and used.isdisjoint(place.cces):
            return place
    raise UserError(
        f"no room for the PDCCH of RNTI {grant.rnti} among the {cce_count(cell, subframe.cfi)} CCEs of subframe "
        f"{subframe.tti % 10} at CFI {subframe.cfi}: raise the CFI or lower the aggregation level"
    )


def _add_pdsch(
    cell: Cell, ue: UeConfig | None, subframe: ScheduledSubframe, transmission: Transmission, grid: np.ndarray
) -> None:
    grant = transmission.grant
    indices, beside_crs = _pdsch_places(cell, subframe.tti % 10, subframe.cfi, grant.prbs)
    codewords = codeword_bits(cell, ue, subframe, transmission)
    symbols = [modulate(bits, block.bits_per_symbol) for bits, block in zip(codewords, grant.blocks, strict=True)]
    ports = precode(cell.n_ports, grant, symbols)
    gain_a, gain_b = pdsch_gains(cell, ue, grant)
    if (gain_a, gain_b) != (1, 1):
        ports *= np.where(beside_crs, np.float32(gain_b), np.float32(gain_a))
    grid.reshape(-1)[indices] = ports


@lru_cache(maxsize=32)
def _pdsch_places(cell: Cell, subframe: int, cfi: int, prbs: Prbs) -> tuple[np.ndarray, np.ndarray]:
    symbols, subcarriers, _ = pdsch.resource_elements(cell, subframe, cfi, prbs)
    return pdsch.flat_indices(cell, symbols, subcarriers), np.isin(symbols, pdsch.crs_symbols(cell))
