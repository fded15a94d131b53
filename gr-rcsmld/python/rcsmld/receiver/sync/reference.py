"""The kernels of rcsmld._frontend, stated in NumPy."""

from itertools import pairwise

import numpy as np

from rcsmld.lte.crs import PILOT_SPACING
from rcsmld.lte.ofdm import subcarrier_frequencies


def store_samples(rows: list[np.ndarray], largest: float, out: np.ndarray, spoiled: np.ndarray) -> bool:
    """Copy to out [antennas, n]. A sample with a part not below `largest` becomes zero, and a bit of spoiled [n]."""
    out[:] = rows
    bad = ~((np.abs(out.real) < largest) & (np.abs(out.imag) < largest))
    out[bad] = 0
    spoiled[:] = np.packbits(bad, axis=0, bitorder="little")[0]
    return bool(bad.any())


def place_windows(
    origins: list[float],
    origin_phases: list[float],
    offsets: list[float],
    symbol_samples: float,
    least_slope: float,
    turn: float,
    first_sample: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The starts, slopes and phases [subframes, symbols] of `demodulate`, for windows `offsets` after each origin.

    Places count from the start of the input until they are whole: from `first_sample`, their rounding would depend on
    how the input was cut.
    """
    exact_starts = np.add.outer(origins, offsets)
    starts = np.floor(exact_starts)
    slopes = (exact_starts - starts) / symbol_samples + least_slope
    phases = (starts - np.array(origins)[:, None]) * turn - np.array(origin_phases)[:, None]
    return starts.astype(np.int64) - first_sample, slopes, phases


def demodulate(
    samples: np.ndarray,
    starts: np.ndarray,
    dc: np.ndarray,
    turn: float,
    taper: np.ndarray,
    roots: np.ndarray,
    filter: np.ndarray | None,
    response: np.ndarray,
    slopes: np.ndarray,
    phases: np.ndarray,
    grids: np.ndarray,
) -> np.ndarray:
    """Fill grids [subframes, symbols, antennas, subcarriers], and return the DC seen [subframes, antennas].

    Windows open at `starts` [subframes, symbols], lose the DC, and are rotated by `turn` cycles a sample. They pass
    through the tables of a Transform. Then each symbol gets its phase ramp, in cycles.
    """
    steps = np.arange(len(taper))
    positions = starts[..., None, None] + steps
    present = (positions >= 0) & (positions < samples.shape[1])
    read = samples[np.arange(len(samples))[:, None], positions * present] * present
    bins = np.fft.fft((read - dc[:, None] * present) * taper * np.exp(2j * np.pi * turn * steps), len(roots))
    if filter is not None:
        bins = np.fft.ifft(bins * filter, norm="forward")
    frequencies = subcarrier_frequencies(len(response))
    ramps = np.exp(2j * np.pi * (phases[..., None] + slopes[..., None] * frequencies))
    grids[:] = bins[..., frequencies] * (response * ramps)[:, :, None]
    return read.mean(axis=(1, 3))


def sum_pilots(
    grids: np.ndarray, symbols: np.ndarray, firsts: np.ndarray, values: np.ndarray, first: int, previous: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The channels [subframes, ports, 4, antennas, pilots], and the sums [subframes, antennas, 14] behind Readings.

    The first grid's pilots are values[first]; the next ones follow in a cycle.
    """
    channels, sums = [], []
    for subframe, grid in enumerate(grids, first):
        previous, row = _sum_subframe(grid, symbols, firsts, values[subframe % len(values)], previous)
        channels.append(previous)
        sums.append(row)
    return np.array(channels), np.array(sums)


def _sum_subframe(
    grid: np.ndarray, symbols: np.ndarray, firsts: np.ndarray, values: np.ndarray, previous: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    n_ports, _, count = values.shape
    received = [[grid[s, :, first::PILOT_SPACING] for s, first in zip(symbols, row, strict=True)] for row in firsts]
    channel = np.array(received, complex) * values[:, :, None].conj()

    # Each pilot against its neighbours in the pilot symbol before, which lie three subcarriers below and above it.
    up = down = np.zeros(grid.shape[1], complex)
    for port in range(n_ports):
        for s in range(1, 4):
            now, before = channel[port, s], channel[port, s - 1].conj()
            level = (now * before).sum(-1)
            if firsts[port, s] > firsts[port, s - 1]:
                up, down = up + level, down + (now[:, :-1] * before[:, 1:]).sum(-1)
            else:
                up, down = up + (now[:, 1:] * before[:, :-1]).sum(-1), down + level
    products = n_ports * 3 * (count - 0.5)

    # Each pilot against the one on its own subcarrier, a slot earlier.
    slot_ago = np.concatenate([previous[:, 2:], channel[:, :2]], axis=1)
    steps = (channel * slot_ago.conj()).mean(axis=(0, 1)) / count
    bands = [steps[:, first:end].sum(-1) for first, end in pairwise(np.arange(4) * count // 3)]
    changes = (np.abs(channel - slot_ago) ** 2).mean(axis=(0, 3)) / 2
    likenesses = (channel * slot_ago.conj()).real.mean(axis=(0, 3))
    power = (np.abs(channel) ** 2).mean(axis=(0, 1, 3))
    sums = np.array([power, up / products, down / products, *bands, *changes, *likenesses])
    return channel.astype(np.complex64), sums.T


def weigh_sums(sums: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.einsum("nas,a->ns", sums, weights)


def agreement(
    grid: np.ndarray,
    weights: np.ndarray,
    places: np.ndarray,
    sent: np.ndarray,
    pilot_places: np.ndarray,
    pilot_factors: np.ndarray,
) -> float:
    """How well the REs at the flat grid's `places` [n] correlate with `sent` [ports, n] through the pilots' channel."""
    antennas, levels = np.arange(len(weights))[:, None] * grid.shape[2], np.sqrt(weights)[:, None]
    received = grid.take(places + antennas) * levels
    expected = (grid.take(pilot_places[:, None] + antennas) * (sent * pilot_factors)[:, None]).sum(axis=0) * levels
    return float(np.vdot(expected, received).real / (np.linalg.norm(received) * np.linalg.norm(expected) + 1e-300))


def delay_power(combs: np.ndarray, weights: np.ndarray, taper: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """The mean power at len(roots) delays, of channels at evenly spaced subcarriers [combs, antennas, n]."""
    taps = np.fft.ifft(combs * np.sqrt(weights)[:, None] * taper, len(roots))
    return (np.abs(taps) ** 2).mean(axis=(0, 1))


def sharpen(blur: np.ndarray, power: np.ndarray, noise: float, guess: np.ndarray, steps: int) -> np.ndarray:
    """Richardson-Lucy deconvolution of power [n] by the symmetric blur [n, n]."""
    paths = guess
    for _ in range(steps):
        paths = paths * (blur @ (power / (blur @ paths + noise)))
    return paths
