"""Holding a source to real time."""

import time

_FORGIVEN_LAG_S = 0.25


class Pacer:
    """Releases samples when a radio would: once the last of them has been on the air."""

    def __init__(self, sample_rate: float) -> None:
        self._sample_rate = sample_rate
        self._due: float | None = None

    def wait(self, n_samples: int) -> None:
        """Sleep until the next `n_samples` are due. After a long stall it goes on from now, rather than rushing."""
        now = time.monotonic()
        if self._due is None or now - self._due > _FORGIVEN_LAG_S:
            self._due = now
        self._due += n_samples / self._sample_rate
        time.sleep(max(0.0, self._due - now))
