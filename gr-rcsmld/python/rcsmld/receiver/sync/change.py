"""A cheap watch on the input that tells when a new signal may have begun."""

from collections import deque

import numpy as np

_REMEMBERED_STEPS = 40
_RECENT_STEPS = 4


class ChangeWatch:
    """Only a record counts as a change, so that input which keeps varying does not keep the search busy."""

    def __init__(self) -> None:
        self._levels: deque[np.ndarray] = deque(maxlen=_REMEMBERED_STEPS)

    def changed(self, samples: np.ndarray) -> bool:
        """Whether the next samples [antennas, n] have more or less power than any lately, in all or at the centre."""
        count = samples.shape[1]
        parts = (samples - samples.mean(axis=1, keepdims=True)).view(np.float32)
        power = np.einsum("an,an->a", parts, parts, dtype=float)
        levels = np.array([power, power + np.einsum("an,an->a", parts[:, 2:], parts[:, :-2], dtype=float)]) / count
        self._levels.append(levels)
        earlier = list(self._levels)[:-_RECENT_STEPS]
        margin = 1 + 6 / count**0.5
        if not earlier:
            return False
        return bool(((levels > np.max(earlier, axis=0) * margin) | (levels * margin < np.min(earlier, axis=0))).any())
