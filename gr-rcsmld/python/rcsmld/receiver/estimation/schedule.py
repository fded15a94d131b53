"""When to measure the channel's statistics anew: ever more rarely, and at once when the filter stops fitting."""

_FIRST_INTERVAL, _LAST_INTERVAL, _GROWTH = 2, 512, 4  # subframes between measurements
# Alarms that follow closely on each other are heeded ever more rarely, which bounds the work. Misfit always means a
# wrong model and cannot wait long; noise may well change by itself.
_LEAST_PATIENCE, _MOST_PATIENCE, _MOST_PATIENCE_WITH_MISFIT = 2, 128, 16  # subframes
_MISFIT_LIMIT = 3.0
_NOISE_RISE, _NOISE_FALL = 1.4, 3.0


class Schedule:
    """Counts subframes from the start of the stream, so that nothing depends on how they are batched."""

    def __init__(self) -> None:
        self.due = 0  # the subframe before which the next measurement is made
        self.last_alarm = -_LEAST_PATIENCE
        self._measured_at = 0
        self._interval, self._patience = _FIRST_INTERVAL, _LEAST_PATIENCE
        self._after_gap = False
        self._usual_noise: float | None = None

    @property
    def unrest(self) -> float:
        """0 while alarms are rare, and 1 when they keep coming."""
        return (self._patience - _LEAST_PATIENCE) / (_MOST_PATIENCE - _LEAST_PATIENCE)

    def measured(self, now: int) -> None:
        if now == self.last_alarm:
            # The new model rests on a few subframes, some of them from before the change.
            self._interval = max(_FIRST_INTERVAL * _GROWTH, 2 * self._patience)
        elif now - self.last_alarm > _MOST_PATIENCE:
            self._patience = max(self._patience // _GROWTH, _LEAST_PATIENCE)
        self.due, self._interval = now + self._interval, min(self._interval * _GROWTH, _LAST_INTERVAL)
        self._measured_at, self._usual_noise = now, None

    def mark_gap(self) -> None:
        """After a new lock the paths may lie elsewhere, so an alarm is heeded at once."""
        self._after_gap = True

    def accepts(self, now: int, noise: float, misfit: float) -> bool:
        """Whether the estimate of a subframe can stand. If not, a measurement is due before it is made again.

        Signal that the filter does not expect shows up as noise; signal that it expects to be weaker, as misfit.
        """
        if self._usual_noise is None:
            self._usual_noise = noise
        fits = misfit < _MISFIT_LIMIT
        steady = self._usual_noise / _NOISE_FALL <= noise <= self._usual_noise * _NOISE_RISE
        patience = self._patience if fits else min(self._patience, _MOST_PATIENCE_WITH_MISFIT)
        heeded = now > self._measured_at and (self._after_gap or now >= self.last_alarm + patience)
        self._after_gap = False
        if (fits and steady) or not heeded:
            return True
        self._patience = min(2 * self._patience, _MOST_PATIENCE)
        self.due = self.last_alarm = now
        return False
