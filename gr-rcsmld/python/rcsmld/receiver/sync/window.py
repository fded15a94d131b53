"""Places the FFT window where the channel's paths cause the least interference between symbols."""

import numpy as np
import scipy.fft
import scipy.linalg

import rcsmld._frontend as _frontend
from rcsmld.lte.cell import SUBCARRIER_HZ, Cell
from rcsmld.lte.ofdm import roots_of_unity
from rcsmld.receiver.sync.transform import fft_size_from

_MEMORY = 8  # updates
_PLACES = 49
_MARGIN_US = 0.1
_SHARPENING_STEPS = 30


class DelayProfile:
    """The channel's power by delay, from the pilots."""

    def __init__(self, cell: Cell, cp_us: float, firsts: np.ndarray) -> None:
        # One pilot symbol tells delays apart over 11 us. The extended prefix needs two together, for 22 us.
        self._order = np.argsort(firsts[:, :2], axis=1)[..., None, None] if cell.extended_cp else None
        spacing = 3 if cell.extended_cp else 6
        count = cell.n_subcarriers // spacing
        self._size = fft_size_from(max(2 * count, 64))
        self._roots = roots_of_unity(self._size)
        self._taper = np.sin(np.pi * (np.arange(count) + 1) / (count + 1))
        range_us = 1e6 / (spacing * SUBCARRIER_HZ)
        earliest_us = -0.35 * range_us if cell.extended_cp else -0.5 * range_us
        self._delays_us = (np.arange(self._size) * range_us / self._size - earliest_us) % range_us + earliest_us
        self._advances_us = np.linspace(-0.1, 1.1, _PLACES) * cp_us
        # A path does no harm while this lies between 0 and the prefix's length. The square is its band-limited
        # tails, and centres a short profile.
        lateness = self._delays_us + self._advances_us[:, None]
        from_middle = np.abs(lateness - cp_us / 2)
        self._harm = np.maximum(from_middle - cp_us / 2 + _MARGIN_US, 0) + 6e-3 / cell.n_prb * from_middle**2
        # A narrow carrier blurs each path over much of the prefix. Row i is what a path at delay i looks like.
        blur = np.abs(scipy.fft.ifft(self._taper, self._size)) ** 2
        self._blur = scipy.linalg.circulant(blur / blur.sum()) if cell.n_prb < 25 else None
        self._power = np.zeros(self._size)
        self._count = 0
        self.advance_us = cp_us / 2  # how long before the end of the cyclic prefix the window should open

    def update(self, channels: np.ndarray, weights: np.ndarray) -> None:
        """Take in the channel at the pilots of some subframes, [subframes, ports, 4, antennas, pilots]."""
        combs = channels[:, :, :2]
        if self._order is not None:
            combs = np.take_along_axis(combs, self._order[None], axis=2).transpose(0, 1, 3, 4, 2)
            combs = combs.reshape(*combs.shape[:3], -1)
        power = _frontend.delay_power(combs.reshape(-1, *combs.shape[-2:]), weights, self._taper, self._roots)
        self._count += 1
        self._power += (power - self._power) / min(self._count, _MEMORY)
        if self._count < _MEMORY or self._count % (_MEMORY // 2) == 0:
            self.advance_us = self._best_advance_us()

    def _best_advance_us(self) -> float:
        power = self._power + 1e-30
        noise = np.partition(power, self._size // 8)[self._size // 8]
        paths = np.maximum(power - 2 * noise, 0) + 1e-6 * power
        if self._blur is not None:
            paths = _frontend.sharpen(self._blur, power, noise, paths, _SHARPENING_STEPS)
        return float(self._advances_us[np.einsum("ij,j->i", self._harm, paths).argmin()])

    @property
    def strongest_us(self) -> float:
        return float(self._delays_us[self._power.argmax()])
