"""Power spectra fitted by maximum likelihood: over Doppler for the time axis, over delay for the frequency axis."""

from dataclasses import dataclass

import numpy as np

from rcsmld.receiver.estimation.lags import lag_transform

_ITERATIONS = 9
_OVERSHOOT = 1.6  # below 2, a longer step converges sooner
_NOISE_FLOOR = 1e-6  # of the total power: what single-precision samples can tell
_SIGNIFICANCE = 1.8  # standard deviations by which a line must stand out of the noise to last


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Gaussian lines of unit total power. `positions` and their deviation `blur` are in cycles per unit of lag."""

    positions: np.ndarray
    powers: np.ndarray
    blur: float

    def covariance(self, points: np.ndarray) -> np.ndarray:
        """E h(points[i]) h(points[j])*"""
        lines = lag_transform(points, self.positions)
        return lines.covariance(self.powers, np.exp(-2 * (np.pi * self.blur * lines.lags) ** 2))

    @property
    def centre(self) -> float:
        return float((self.positions * self.powers).sum())

    @property
    def spread(self) -> float:
        """The lines' root-mean-square distance from the centre."""
        return float(np.sqrt(((self.positions - self.centre) ** 2 * self.powers).sum()))


class SpectrumFit:
    """Explains snapshots [count, points] as lines at `positions` plus white noise.

    `start` is the shape that the search begins from, and decides between positions that the points cannot tell
    apart. `coherence` [points, points] is any known loss of correlation beside that of the spectrum.
    The noise is fitted too, unless it is known.
    """

    def __init__(
        self,
        snapshots: np.ndarray,
        points: np.ndarray,
        positions: np.ndarray,
        start: np.ndarray,
        coherence: np.ndarray | float = 1.0,
        known_noise: float | None = None,
    ) -> None:
        self._positions = positions
        sample = snapshots.T @ snapshots.conj() / len(snapshots)
        total = sample.trace().real / len(points)
        if total == 0:
            sample, total = np.eye(len(points), dtype=complex), 1.0
        identity, lines = np.eye(len(points)), lag_transform(points, positions)
        sample += _NOISE_FLOOR * total * identity

        def along_lines(matrix: np.ndarray) -> np.ndarray:
            return np.maximum(lines.along_lines(matrix * coherence), 1e-300)

        powers = start * along_lines(sample)
        powers *= total / powers.sum()
        # From above: a flat spectrum that has once taken up the noise is slow to give it back.
        noise = 2 * total if known_noise is None else known_noise
        hurdle = 1 + _SIGNIFICANCE / np.sqrt(len(snapshots))
        for _ in range(_ITERATIONS):
            # At the likelihood's maximum, each component sees as much power in the data as in the model.
            inverse = np.linalg.inv(lines.covariance(powers) * coherence + noise * identity)
            seen = inverse @ sample @ inverse
            powers *= (along_lines(seen) / (along_lines(inverse) * hurdle)) ** _OVERSHOOT
            if known_noise is None:
                noise = max(noise * seen.trace().real / inverse.trace().real, _NOISE_FLOOR * total)
        self.noise = float(noise)
        self.signal = float(max(total - noise, 1e-3 * total))
        self._powers = powers / powers.sum()

    def spectrum(self, blur: float) -> Spectrum:
        powers = np.where(self._powers > 1e-3 * _NOISE_FLOOR, self._powers, 0)
        return Spectrum(self._positions, powers / powers.sum(), blur)
