"""A grant's resource elements, taken out of the grid as the detector wants them."""

from functools import lru_cache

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

__all__ = ["extract"]

_Rows = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def extract(estimate: ChannelEstimate, index: int, ue: UeConfig | None, cfi: int, grant: Grant) -> Allocation:
    """The grant in subframe `index` of an estimate, which may be `ChannelEstimate.known`.

    Transmit diversity comes out combined, as one layer on one antenna.
    """
    cell, tti = estimate.cell, (estimate.tti + index) % TTI_PERIOD
    symbols, subcarriers, res_per_symbol = pdsch.resource_elements(cell, tti % 10, cfi, grant.prbs)
    y, h, noise_var, ce_var = _receiver.gather(
        estimate.grid[index],
        estimate.h[index],
        float(estimate.noise_var[index]),
        None if estimate.error_var is None else estimate.error_var[index],
        symbols,
        subcarriers,
        _gains_by_symbol(cell, *pdsch_gains(cell, ue, grant)),
        None if grant.scheme == "transmit_diversity" else precoders(cell.n_ports, grant),
    )
    return Allocation(cell, tti, grant, y, h, noise_var, ce_var, res_per_symbol)


@lru_cache(maxsize=32)
def _gains_by_symbol(cell: Cell, gain_a: float, gain_b: float) -> np.ndarray:
    gains = np.full(cell.n_symbols, gain_a, np.float32)
    gains[list(pdsch.crs_symbols(cell))] = gain_b
    return gains


def reference_gather(
    grid: np.ndarray,
    h: np.ndarray,
    noise_var: float,
    error_var: np.ndarray | None,
    symbols: np.ndarray,
    subcarriers: np.ndarray,
    gains: np.ndarray,
    matrices: np.ndarray | None,
) -> _Rows:
    """An Allocation's y, h, noise_var and ce_var: the NumPy twin of lib/receiver/extraction.cc.

    `gains` are by symbol. `matrices` are the precoders [period, ports, layers], or None for transmit diversity.
    """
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
