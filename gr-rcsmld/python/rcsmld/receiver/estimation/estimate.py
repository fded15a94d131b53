"""What the estimator hands over."""

from dataclasses import dataclass

import numpy as np

from rcsmld.errors import UserError
from rcsmld.lte.cell import Cell
from rcsmld.receiver.estimation.channel import Channel
from rcsmld.receiver.estimation.layout import layout_of
from rcsmld.receiver.records import Subframes

_SNR_LIMIT = 1e10


@dataclass
class SpatialStatistics:
    """For each subframe and band. `PilotLayout.band_of_subcarrier` says which subcarriers a band covers."""

    covariance: np.ndarray  # complex128 [subframes, bands, rx, rx]: noise plus interference, at the antennas
    power: np.ndarray  # float64 [subframes, bands, rx]: of a pilot with its noise, at the antennas
    whitener: np.ndarray  # complex128 [subframes, bands, rx, rx]: from antennas to the directions of grid and h
    misfit: np.ndarray  # float32 [subframes, bands]: up to about 1 while the pilots obey the filter's model

    @classmethod
    def empty(cls, count: int, n_bands: int, n_rx: int) -> "SpatialStatistics":
        shape = (count, n_bands, n_rx)
        return cls(
            covariance=np.empty((*shape, n_rx), complex),
            power=np.empty(shape),
            whitener=np.empty((*shape, n_rx), complex),
            misfit=np.empty(shape[:2], np.float32),
        )

    @property
    def antenna_noise(self) -> np.ndarray:
        """Noise plus interference per RE, [subframes, bands, rx]."""
        return self.covariance.diagonal(axis1=2, axis2=3).real


@dataclass
class ChannelEstimate:
    """Consecutive subframes as grid = h x + white noise.

    From the estimator, both `grid` and `h` have passed through `spatial.whitener`: their rx axis counts spatial
    directions, not antennas. Noise and estimation error together are equally strong in all, and `noise_var` is 1.
    """

    cell: Cell
    tti: int  # of the first
    grid: np.ndarray  # complex64 [subframes, symbols, rx, subcarriers]
    channel: Channel
    noise_var: np.ndarray  # float32 [subframes]
    error_var: np.ndarray | None = None  # float32 [subframes, symbols, subcarriers], of one entry of h
    spatial: SpatialStatistics | None = None  # None for a known channel, as is error_var

    @classmethod
    def known(cls, subframes: Subframes, channel: np.ndarray, noise_var: float | np.ndarray) -> "ChannelEstimate":
        """A perfect estimate, from the true channel and the true noise variance (one, or one for each subframe)."""
        count, n_symbols, n_rx, n_subcarriers = subframes.grid.shape
        shape = (count, n_symbols, n_rx, subframes.cell.n_ports, n_subcarriers)
        if channel.shape != shape:
            raise UserError(f"the true channel must have shape {shape}, not {channel.shape}")
        grid, h = (np.ascontiguousarray(array, np.complex64) for array in (subframes.grid, channel))
        return cls(subframes.cell, subframes.tti, grid, Channel(h), np.full(count, noise_var, np.float32))

    def __len__(self) -> int:
        return len(self.grid)

    @property
    def h(self) -> np.ndarray:
        """complex64 [subframes, symbols, rx, ports, subcarriers], worked out at each use."""
        return self.channel.written_out()

    def snr(self) -> float:
        """Pilot power over noise, averaged over subframes, ports and antennas; from 1e-10 to 1e10."""
        if self.spatial is None:
            sampled = self.h[:, ::4, ..., ::6].astype(complex)
            signal, noise = (sampled.real**2 + sampled.imag**2).mean(), self.noise_var.mean()
        else:
            noise = self.spatial.antenna_noise.sum((0, 1))
            signal = self.spatial.power.sum((0, 1)) - noise
        ratio = float(np.mean(signal / np.maximum(noise, signal / _SNR_LIMIT + 1e-300)))
        return max(ratio, 1 / _SNR_LIMIT)

    def at_antennas(self) -> np.ndarray:
        """`h` before whitening, complex128."""
        if self.spatial is None:
            return self.h.astype(complex)
        colouring = np.linalg.pinv(self.spatial.whitener)[:, layout_of(self.cell).band_of_subcarrier]
        return np.einsum("nkij,nljpk->nlipk", colouring, self.h)
