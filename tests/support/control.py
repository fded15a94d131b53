"""Simple channels and channel estimates, to test the control channels apart from the rest of the receiver."""

from functools import cache

import numpy as np

from rcsmld.lte import crs, ofdm
from support import interop


def gaussian(rng, *shape):
    return (rng.normal(size=(*shape, 2)) * np.sqrt(0.5)).astype(np.float32).view(np.complex64)[..., 0]


def through_flat_channel(rng, grids, n_rx, noise_var, fading=True):
    """(received grid, h, noise_var) of the first four symbols, with a new channel in each subframe."""
    n, _, n_ports, width = grids.shape
    taps = gaussian(rng, n, 1, n_rx, n_ports, 1)
    h = np.broadcast_to(taps if fading else taps / np.abs(taps), (n, 4, n_rx, n_ports, width))
    received = (h * grids[:, :4, None]).sum(3) + np.sqrt(noise_var) * gaussian(rng, n, 4, n_rx, width)
    return received, h, np.full(n, noise_var, np.float32)


@cache
def received_waveform(test_data, name):
    """(grids [n, symbols, rx, subcarriers], h [rx, ports, subcarriers]) of an interop waveform's static channel."""
    recording = interop.load(test_data, name)
    cell = recording.cell
    grids = ofdm.demodulate(cell, recording.aligned_samples())
    delays = recording.truth["channel"]["tap_delays_samples"]
    taps = np.exp(-2j * np.pi * np.outer(ofdm.subcarrier_frequencies(cell.n_subcarriers), delays) / cell.fft_size)
    h = np.empty((recording.n_antennas, cell.n_ports, cell.n_subcarriers), np.complex64)
    for port in range(cell.n_ports):
        places, seen = [], []
        for grid, subframe in zip(grids, recording.subframes, strict=True):
            for symbol, first, values in zip(*crs.pilots(cell, subframe["subframe"], port), strict=True):
                places.append(np.arange(first, cell.n_subcarriers, 6))
                seen.append((grid[symbol, :, first::6] / values).T)
        h[:, port] = (taps @ np.linalg.lstsq(taps[np.concatenate(places)], np.concatenate(seen), rcond=None)[0]).T
    return grids, h
