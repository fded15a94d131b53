"""Between a spectrum and a covariance matrix, by way of the few lags that regularly spaced points have."""

from functools import lru_cache

import numpy as np


class LagTransform:
    """For spectral lines at `positions`, in cycles per unit of lag, that are seen at `points`."""

    def __init__(self, points: np.ndarray, positions: np.ndarray) -> None:
        differences = (points[:, None] - points).ravel()
        keys = np.round(differences / (np.ptp(points) or 1.0), 9)
        _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
        self.lags = differences[firsts]
        self._places = places.reshape(len(points), -1)
        # Real and imaginary parts take turns, as in a complex array's memory.
        self._part_places = (2 * places[:, None] + (0, 1)).ravel()
        phases = 2 * np.pi * self.lags[:, None] * positions
        self._parts = np.stack([np.cos(phases), np.sin(phases)], axis=1).reshape(-1, len(positions))

    def covariance(self, powers: np.ndarray, taper: np.ndarray | float = 1.0) -> np.ndarray:
        """[points, points] of lines with these powers. `taper` is a factor for each of `lags`."""
        return ((self._parts @ powers).view(complex) * taper).take(self._places)

    def along_lines(self, matrix: np.ndarray) -> np.ndarray:
        """s^H matrix s for each line's steering vector s, of a Hermitian complex128 matrix [points, points]."""
        return np.bincount(self._part_places, matrix.ravel().view(float)) @ self._parts


def lag_transform(points: np.ndarray, positions: np.ndarray) -> LagTransform:
    return _cached(np.asarray(points, float).tobytes(), np.asarray(positions, float).tobytes())


@lru_cache(maxsize=32)
def _cached(points: bytes, positions: bytes) -> LagTransform:
    return LagTransform(np.frombuffer(points), np.frombuffer(positions))
