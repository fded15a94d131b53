"""What input the front end takes."""

from collections.abc import Sequence

import numpy as np

from rcsmld.errors import UserError

MIN_SAMPLE_RATE = 1.92e6
MAX_SAMPLE_RATE = 250e6
MAX_ANTENNAS = 8


def check_input(sample_rate: float, n_antennas: int) -> None:
    if not MIN_SAMPLE_RATE <= sample_rate <= MAX_SAMPLE_RATE:
        raise UserError(
            f"the sample rate must be {MIN_SAMPLE_RATE / 1e6:g} to {MAX_SAMPLE_RATE / 1e6:g} Msps, "
            f"not {sample_rate:g} samples a second"
        )
    if n_antennas not in range(1, MAX_ANTENNAS + 1):
        raise UserError(f"the number of antennas must be 1 to {MAX_ANTENNAS}, not {n_antennas!r}")


def antenna_rows(samples: np.ndarray | Sequence[np.ndarray], n_antennas: int) -> list[np.ndarray]:
    """One array per antenna, all of one length."""
    rows = [np.asarray(row) for row in samples] if len(samples) == n_antennas else []
    if not rows or any(row.ndim != 1 or row.shape != rows[0].shape for row in rows):
        raise UserError(f"samples must be [{n_antennas} antennas, n], or a list of {n_antennas} arrays of one length")
    return rows
