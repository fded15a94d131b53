"""Scheduled subframes to resource grids, with every signal and channel of the downlink."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

import rcsmld._transmitter as _transmitter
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
from rcsmld.lte.precoding import diversity_encode, precoders
from rcsmld.lte.scrambling import gold_sequence, pdsch_c_init
from rcsmld.lte.sync import add_sync
from rcsmld.lte.ue import UeConfig
from rcsmld.modulation import constellation, modulate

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


_Sent = tuple[ScheduledSubframe, Transmission]


def build_grids(cell: Cell, ue: UeConfig | None, subframes: Sequence[ScheduledSubframe]) -> np.ndarray:
    """complex64 [subframes, symbols, ports, subcarriers]. With no uplink to answer, the PHICH's REs stay empty."""
    grids = np.empty((len(subframes), cell.n_symbols, cell.n_ports, cell.n_subcarriers), np.complex64)
    # PDSCHs that differ only in their bits are mapped together: NumPy's calls cost more than their work here.
    alike: dict[tuple, dict[int, _Sent]] = defaultdict(dict)
    for row, (grid, subframe) in enumerate(zip(grids, subframes, strict=True)):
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
            blocks = tuple([(block.layers, block.bits_per_symbol) for block in grant.blocks])
            shape = pdsch.layout_subframe(tti), cfi, grant.rnti, grant.prbs, grant.scheme, grant.pmi, blocks
            alike[shape][row] = subframe, transmission
    for by_row in alike.values():
        _add_pdschs(cell, ue, by_row, grids)
    return grids


def codeword_bits(
    cell: Cell, ue: UeConfig | None, subframe: ScheduledSubframe, transmission: Transmission
) -> list[np.ndarray]:
    """The coded and scrambled bits, uint8, of each codeword."""
    return [bits[0] for bits in _codewords(cell, ue, [(subframe, transmission)])]


def _codewords(cell: Cell, ue: UeConfig | None, alike: Sequence[_Sent]) -> list[np.ndarray]:
    """[transmissions, g] for each codeword."""
    first, grant = alike[0][0], alike[0][1].grant
    n_re = len(pdsch.resource_elements(cell, first.tti % 10, first.cfi, grant.prbs)[0])
    n_ir = None if grant.rnti == SI_RNTI else dlsch.soft_buffer_limit(ue)
    codewords = []
    for place, shared in enumerate(grant.blocks):
        g = n_re * shared.layers * shared.bits_per_symbol
        n_l = 2 if grant.scheme == "transmit_diversity" else shared.layers
        blocks, scrambling = [], []
        for subframe, transmission in alike:
            if len(transmission.payloads) != len(grant.blocks):
                raise UserError(f"{len(transmission.payloads)} payload(s) were given for {len(grant.blocks)} block(s)")
            block, payload = transmission.grant.blocks[place], transmission.payloads[place]
            if block.size_bits not in (None, 8 * len(payload)):
                raise UserError(f"a payload of {8 * len(payload)} bits was given for a block of {block.size_bits}")
            code = dlsch.transport_code(8 * len(payload), g, block.bits_per_symbol, n_l, block.rv, n_ir)
            blocks.append((code, payload))
            scrambling.append(gold_sequence(pdsch_c_init(cell, subframe.tti, grant.rnti, block.codeword), g).data)
        # Joined as bytes, since np.stack would give up the GIL for each row.
        sequences = np.frombuffer(b"".join(scrambling), np.uint8).reshape(len(alike), g)
        codewords.append(dlsch.encode_all(blocks) ^ sequences)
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


def _add_pdschs(cell: Cell, ue: UeConfig | None, by_row: dict[int, _Sent], grids: np.ndarray) -> None:
    alike = list(by_row.values())
    first, grant = alike[0][0], alike[0][1].grant
    layout = pdsch.layout_subframe(first.tti), first.cfi, grant.prbs
    places, gains = _pdsch_places(cell, *layout, pdsch_gains(cell, ue, grant))
    bits, rows, flat = _codewords(cell, ue, alike), np.array(list(by_row)), grids.reshape(len(grids), -1)
    if grant.scheme == "transmit_diversity":
        symbols = modulate(bits[0], grant.blocks[0].bits_per_symbol)
        flat[rows[:, None, None], places] = diversity_encode(symbols, cell.n_ports) * gains
        return
    codewords = [
        (own, constellation(block.bits_per_symbol), block.layers) for own, block in zip(bits, grant.blocks, strict=True)
    ]
    _transmitter.map_layers(codewords, precoders(cell.n_ports, grant), places, gains, rows, flat)


@lru_cache(maxsize=32)
def _pdsch_places(
    cell: Cell, subframe: int, cfi: int, prbs: Prbs, gains: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """The REs' places in a flat grid [ports, n], and which of the gains without and beside CRS each has [n]."""
    symbols, subcarriers, _ = pdsch.resource_elements(cell, subframe, cfi, prbs)
    beside_crs = np.isin(symbols, pdsch.crs_symbols(cell))
    return pdsch.flat_indices(cell, symbols, subcarriers), np.where(beside_crs, gains[1], gains[0]).astype(np.float32)
