"""Follows the DC offset of each antenna, which a frequency error moves onto subcarriers that carry data."""

import numpy as np

from rcsmld.receiver.sync.buffer import Span

_MEMORY = 400  # subframes
_SIGNIFICANCE = 3**2
_JUMP = 5**2


class DcOffset:
    """The signal has a chance mean of its own, so an offset is only taken off where it stands out from that."""

    def __init__(self, span: Span, sample_rate: float, signal_at: float) -> None:
        """Start from the span, less any part whose mean is quite unlike that at sample `signal_at`."""
        n_antennas, length = span.samples.shape
        pieces = max(8, round(1e3 * length / sample_rate))
        whole = span.samples[:, : length // pieces * pieces].reshape(n_antennas, pieces, -1)
        means = whole.mean(axis=2, dtype=complex).T
        like = means[min(max(int((signal_at - span.start) / length * pieces), 0), pieces - 1)]
        distances = np.abs(means - like).max(axis=1)
        means = means[distances <= 30 * np.sort(distances)[max(3, pieces // 4)]]
        self._mean, self._scatter = means.mean(axis=0), means.var(axis=0, ddof=1)
        self._count = np.full(n_antennas, len(means))

    def update(self, means: np.ndarray) -> None:
        """Take in the mean input of some subframes, [subframes, antennas]."""
        count = len(means)
        mean = means.sum(axis=0, dtype=complex) / count
        scatter = (np.abs(means - mean) ** 2).sum(axis=0) / (count - 1)
        self._scatter += (scatter - self._scatter) / 4
        steady = np.abs(mean - self._mean) ** 2 < _JUMP * self._scatter * (1 / count + 1 / self._count)
        self._count = np.minimum(self._count * steady + count, _MEMORY)
        self._mean += (mean - self._mean) * (count / self._count)

    @property
    def value(self) -> np.ndarray:
        """complex64 [antennas]"""
        significant = np.abs(self._mean) ** 2 * self._count > _SIGNIFICANCE * self._scatter
        return (self._mean * significant).astype(np.complex64)
