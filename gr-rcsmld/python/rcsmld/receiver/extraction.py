"""A grant's resource elements, taken out of the grid as the detector wants them."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

import rcsmld._receiver as _receiver
from rcsmld.lte import pdsch
from rcsmld.lte.cell import TTI_PERIOD, Cell
from rcsmld.lte.grant import Grant
from rcsmld.lte.power import pdsch_gains
from rcsmld.lte.precoding import diversity_combine, diversity_encode, precoders
from rcsmld.lte.ue import UeConfig
from rcsmld.receiver.estimation import ChannelEstimate
from rcsmld.receiver.records import Allocation

__all__ = ["Placement", "extract", "extract_all", "gather", "place"]

Rows = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]  # y, h, noise_var and ce_var


class Mapping(NamedTuple):
    """How a grant's symbols were put on the grid."""

    symbols: np.ndarray  # int32 [REs]
    subcarriers: np.ndarray  # int32 [REs]
    gains: np.ndarray  # float32 [symbols of a subframe]
    precoders: np.ndarray | None  # complex64 [period, ports, layers], or None for transmit diversity


class Placement(NamedTuple):
    """A grant in subframe `subframe` of an estimate, whose REs have not been taken out yet."""

    estimate: ChannelEstimate
    subframe: int
    tti: int
    grant: Grant
    mapping: Mapping
    res_per_symbol: tuple[int, ...]  # for each OFDM symbol that holds any
    bits_per_layer: tuple[int, ...]

    @property
    def n_res(self) -> int:
        return len(self.mapping.symbols)


def place(estimate: ChannelEstimate, index: int, ue: UeConfig | None, cfi: int, grant: Grant) -> Placement:
    """The grant in subframe `index` of an estimate, which may be `ChannelEstimate.known`."""
    tti = (estimate.tti + index) % TTI_PERIOD
    return Placement(estimate, index, tti, grant, *_layout(estimate.cell, ue, pdsch.layout_subframe(tti), cfi, grant))


def gather(jobs: Iterable[tuple[Placement, Rows]]) -> None:
    """Fill each grant's rows, which must be C-contiguous, in one native call. ce_var may be None.

    Transmit diversity comes out combined, as one layer on one antenna. Further layers and antennas are zeroed.
    """
    _receiver.gather(
        [
            (found.grid, found.channel, found.noise_var, found.error_var, subframe, mapping, rows)
            for (found, subframe, _, _, mapping, _, _), rows in jobs
        ]
    )


def extract_all(placements: Sequence[Placement]) -> list[Allocation]:
    """`gather` into arrays of their own."""
    allocations = [_empty_allocation(placement) for placement in placements]
    gather(zip(placements, ((a.y, a.h, a.noise_var, a.ce_var) for a in allocations), strict=True))
    return allocations


def extract(estimate: ChannelEstimate, index: int, ue: UeConfig | None, cfi: int, grant: Grant) -> Allocation:
    """`place` and `extract_all` for one grant."""
    return extract_all([place(estimate, index, ue, cfi, grant)])[0]


def _empty_allocation(placement: Placement) -> Allocation:
    estimate, _, tti, grant, mapping, res_per_symbol, bits_per_layer = placement
    count, n_rx = placement.n_res, 1 if mapping.precoders is None else estimate.grid.shape[2]
    y, h = np.empty((count, n_rx), np.complex64), np.empty((count, n_rx, len(bits_per_layer)), np.complex64)
    noise_var, ce_var = np.empty(count, np.float32), np.empty(count, np.float32)
    return Allocation(estimate.cell, tti, grant, y, h, noise_var, ce_var, res_per_symbol)


@lru_cache(maxsize=256)
def _layout(
    cell: Cell, ue: UeConfig | None, subframe: int, cfi: int, grant: Grant
) -> tuple[Mapping, tuple[int, ...], tuple[int, ...]]:
    symbols, subcarriers, res_per_symbol = pdsch.resource_elements(cell, subframe, cfi, grant.prbs)
    gains = _gains_by_symbol(cell, *pdsch_gains(cell, ue, grant))
    matrices = None if grant.scheme == "transmit_diversity" else precoders(cell.n_ports, grant)
    return Mapping(symbols, subcarriers, gains, matrices), res_per_symbol, grant.bits_per_layer


@lru_cache(maxsize=32)
def _gains_by_symbol(cell: Cell, gain_a: float, gain_b: float) -> np.ndarray:
    gains = np.full(cell.n_symbols, gain_a, np.float32)
    gains[list(pdsch.crs_symbols(cell))] = gain_b
    return gains


def reference_gather(
    grid: np.ndarray, h: np.ndarray, noise_var: float, error_var: np.ndarray | None, mapping: Mapping
) -> Rows:
    """An Allocation's rows from one subframe: the NumPy twin of lib/receiver/extraction.cc and diversity.cc."""
    symbols, subcarriers, gains, matrices = mapping
    gains = gains[symbols]
    y, by_port = grid[symbols, :, subcarriers], h[symbols, :, :, subcarriers] * gains[:, None, None]
    noise = np.full(len(y), noise_var, np.float32)
    error = np.zeros_like(noise) if error_var is None else error_var[symbols, subcarriers] * gains**2
    if matrices is not None:
        by_layer = by_port @ matrices[np.arange(len(y)) % len(matrices)]
        return y, by_layer, noise, error / matrices.shape[2]
    by_port = by_port.transpose(1, 2, 0)
    matched, gain = diversity_combine(y.T, by_port)
    # Where the channel differs between the REs of a pair, each symbol leaks into the other by the same amount.
    firsts_only = diversity_encode(1 - np.arange(len(y)) % 2, by_port.shape[1])
    leakage = abs(diversity_combine((by_port * firsts_only).sum(1), by_port)[0][1::2]).repeat(2)
    amplitude = np.sqrt(gain)
    inverse = np.divide(1, amplitude, out=np.zeros_like(gain), where=gain > 0)
    combined = (matched * inverse)[:, None], amplitude[:, None, None].astype(np.complex64)
    return *combined, noise + (leakage * inverse) ** 2, error
