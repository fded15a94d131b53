"""A downlink whose every RE is known, and what a front end makes of it."""

from dataclasses import dataclass

import numpy as np

from rcsmld.lte import ofdm, pbch
from rcsmld.lte.cell import TTI_PERIOD
from rcsmld.lte.crs import PILOT_SPACING, add_crs, pilots
from rcsmld.lte.sync import add_sync, pss, sss_table, sync_subcarriers
from rcsmld.modulation import constellation
from rcsmld.receiver.records import Subframes
from rcsmld.receiver.sync import FrontEnd


def grids(cell, first_tti, count, load=1.0, seed=0, tdd=False):
    """[subframes, symbols, ports, subcarriers]: CRS, PSS, SSS and PBCH, and QPSK of power `load` in all other REs."""
    shape = (count, cell.n_symbols, cell.n_ports, cell.n_subcarriers)
    result = constellation(2)[np.random.default_rng(seed).integers(0, 4, shape, np.uint8)]
    result *= np.float32(np.sqrt(load / cell.n_ports))
    centre = sync_subcarriers(cell.n_subcarriers)
    for tti, grid in enumerate(result, first_tti):
        for port in range(cell.n_ports):
            for symbol, first in zip(*pilots(cell, tti, port)[:2], strict=True):
                grid[symbol, :, first::PILOT_SPACING] = 0
        add_crs(cell, tti, grid)
        pbch.add_pbch(cell, tti % TTI_PERIOD, grid)
        if not tdd:
            add_sync(cell, tti, grid)
        elif tti % 5 == 0:
            grid[-1, :, centre] = sss_table(cell.pci % 3)[cell.pci // 3, tti % 10 // 5]
        elif tti % 5 == 1:
            grid[2, :, centre] = pss(cell.pci % 3)
            grid[3:] = 0
        else:
            grid[:] = 0  # uplink
    return result


def received(cell, sent, n_antennas, seed=0):
    """Samples [antennas, n] after a flat, steady channel."""
    # PSS and SSS are the same on every port, so phases from all round the circle could cancel them.
    phases = np.random.default_rng(seed).uniform(-1.3, 1.3, (n_antennas, cell.n_ports)) + np.arange(n_antennas)[:, None]
    return np.einsum("ap,pn->an", np.exp(1j * phases).astype(np.complex64), ofdm.modulate(cell, sent))


@dataclass
class Result:
    items: list

    @property
    def batches(self):
        return self.events(Subframes)

    @property
    def ttis(self):
        return [(batch.tti + i) % TTI_PERIOD for batch in self.batches for i in range(len(batch.grid))]

    @property
    def grids(self):
        return np.concatenate([batch.grid for batch in self.batches])

    def events(self, kind):
        return [item for item in self.items if isinstance(item, kind)]

    def errors_db(self, sent, first_tti):
        """Each subframe's error against what was sent, after the best steady channel of small delay for it alone."""
        return np.array(
            [
                error_db(grid, sent[(tti - first_tti) % TTI_PERIOD])
                for tti, grid in zip(self.ttis, self.grids, strict=True)
            ]
        )


def error_db(grid, sent, degree=8):
    """The part of grid [..., antennas, subcarriers] that no steady, smooth channel makes of `sent` [..., ports, sc]."""
    n_subcarriers = grid.shape[-1]
    basis = np.polynomial.legendre.legvander(2 * ofdm.subcarrier_frequencies(n_subcarriers) / n_subcarriers, degree)
    step = 1 if n_subcarriers < 300 else 7
    inputs = np.moveaxis(sent, -2, -1)[..., ::step, :, None] * basis[::step, None]
    inputs = inputs.reshape(-1, sent.shape[-2] * (degree + 1))
    outputs = np.moveaxis(grid, -2, -1)[..., ::step, :].reshape(len(inputs), -1)
    channel = np.linalg.solve(inputs.conj().T @ inputs, inputs.conj().T @ outputs)
    return 10 * np.log10(np.sum(np.abs(outputs - inputs @ channel) ** 2) / np.sum(np.abs(outputs) ** 2))


def run(samples, sample_rate, cuts=(), **options):
    front_end = FrontEnd(sample_rate, len(samples), **options)
    items = [item for piece in np.split(samples, cuts, axis=1) for item in front_end.push(piece)]
    return Result(items + front_end.finish())
