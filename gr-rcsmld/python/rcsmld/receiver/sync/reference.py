"""The kernels of rcsmld._frontend, stated in NumPy."""

from itertools import pairwise

import numpy as np

from rcsmld.lte.crs import PILOT_SPACING
from rcsmld.lte.ofdm import subcarrier_frequencies


def cut_windows(
    samples: np.ndarray, starts: np.ndarray, taper: np.ndarray, dc: np.ndarray, turn: float, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """FFT inputs [symbols, antennas, size], less DC, tapered and rotated by `turn` cycles a sample; and the DC seen."""
    steps = np.arange(len(taper))
    positions = starts[:, None] + steps
    present = (positions >= 0) & (positions < samples.shape[1])
    read = samples.take(positions, axis=1, mode="clip") * present
    windows = (read - dc[:, None, None] * present) * taper * np.exp(2j * np.pi * turn * steps)
    padded = np.pad(windows.swapaxes(0, 1), ((0, 0), (0, 0), (0, size - len(taper))))
    return padded.astype(np.complex64), read.mean(axis=(1, 2))


def pick_subcarriers(bins: np.ndarray, response: np.ndarray, slopes: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """The grid [symbols, antennas, subcarriers], times a response and each symbol's phase ramp (in cycles)."""
    frequencies = subcarrier_frequencies(len(response))
    ramps = np.exp(2j * np.pi * (phases[:, None] + slopes[:, None] * frequencies))
    return (bins[..., frequencies] * (response * ramps)[:, None]).astype(np.complex64)


def sum_pilots(
    grid: np.ndarray, symbols: np.ndarray, firsts: np.ndarray, values: np.ndarray, previous: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The channel at the pilots [ports, 4, antennas, pilots], and the sums [antennas, 14] behind a pilots.Reading."""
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
