"""Places the FFT window where the channel's paths cause the least interference between symbols."""

import numpy as np
import scipy.fft

from rcsmld.lte.cell import SUBCARRIER_HZ, Cell

_MEMORY = 8  # updates
_PLACES = 33


class DelayProfile:
    """The channel's power by delay, from the pilots."""

    def __init__(self, cell: Cell, cp_us: float, firsts: np.ndarray) -> None:
        # One pilot symbol tells delays apart over 11 us. The extended prefix needs two together, for 22 us.
        self._order = np.argsort(firsts[:, :2], axis=1)[..., None, None] if cell.extended_cp else None
        spacing = 3 if cell.extended_cp else 6
        count = cell.n_subcarriers // spacing
        self._size = scipy.fft.next_fast_len(max(2 * count, 96))
        self._taper = np.hanning(count + 2)[1:-1].astype(np.float32)
        range_us = 1e6 / (spacing * SUBCARRIER_HZ)
        earliest_us = -0.35 * range_us if cell.extended_cp else -0.5 * range_us
        self._delays_us = (np.arange(self._size) * range_us / self._size - earliest_us) % range_us + earliest_us
        self._advances_us = np.linspace(-0.1, 1.1, _PLACES) * cp_us
        # A path does no harm while this lies between 0 and the prefix's length. The square centres the safe ones.
        lateness = self._delays_us + self._advances_us[:, None]
        from_middle = np.abs(lateness - cp_us / 2)
        self._harm = np.maximum(from_middle - 0.47 * cp_us, 0) + 1e-4 * from_middle**2
        self._power = np.zeros(self._size)
        self._count = 0

    def update(self, channels: np.ndarray, weights: np.ndarray) -> None:
        """Take in the channel at the pilots of some subframes, [subframes, ports, 4, antennas, pilots]."""
        combs = channels[:, :, :2]
        if self._order is not None:
            combs = np.take_along_axis(combs, self._order[None], axis=2).transpose(0, 1, 3, 4, 2)
            combs = combs.reshape(*combs.shape[:3], -1)
        taps = scipy.fft.ifft(combs * (np.sqrt(weights)[:, None] * self._taper), self._size)
        power = (taps.real**2 + taps.imag**2).reshape(-1, self._size).mean(axis=0)
        self._count = min(self._count + 1, _MEMORY)
        self._power += (power - self._power) / self._count

    @property
    def best_advance_us(self) -> float:
        """How long before the end of the cyclic prefix the window should open."""
        noise = np.partition(self._power, self._size // 8)[self._size // 8]
        paths = np.maximum(self._power - 2 * noise, 0) + 1e-6 * self._power
        return float(self._advances_us[np.einsum("ad,d->a", self._harm, paths).argmin()])

    @property
    def strongest_us(self) -> float:
        return float(self._delays_us[self._power.argmax()])
