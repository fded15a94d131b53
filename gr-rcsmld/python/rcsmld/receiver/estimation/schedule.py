"""When to measure the channel's statistics anew: ever more rarely, and at once when the filter stops fitting."""

_FIRST_INTERVAL, _LAST_INTERVAL, _GROWTH = 2, 512, 4  # subframes between measurements
_LEAST_PATIENCE, _MOST_PATIENCE = 2, 128  # subframes between alarms
_MISFIT_LIMIT = 2.0
_NOISE_RISE, _NOISE_FALL = 1.4, 3.0


class Schedule:
    """Counts subframes from the start of the stream, so that nothing depends on how they are batched."""

    def __init__(self) -> None:
        self.due = 0  # the subframe before which the next measurement is made
        self.last_alarm = 0
        self._interval = _FIRST_INTERVAL
        self._watch_from, self._patience = 0, _LEAST_PATIENCE
        self._usual_noise: float | None = None
        self._alarmed = False

    def measured(self, now: int) -> None:
        if self._alarmed:
            # The new model rests on a few subframes, some of them from before the change.
            self._interval = max(_FIRST_INTERVAL * _GROWTH, 2 * self._patience)
        self.due, self._interval = now + self._interval, min(self._interval * _GROWTH, _LAST_INTERVAL)
        self._watch_from = max(self._watch_from, now + 1)
        self._usual_noise, self._alarmed = None, False

    def mark_gap(self, now: int) -> None:
        """After a new lock the paths may lie elsewhere, so an alarm is heeded at once."""
        self._watch_from = min(self._watch_from, now)

    def accepts(self, now: int, noise: float, misfit: float) -> bool:
        """Whether the estimate of a subframe can stand. If not, a measurement is due before it is made again.

        Signal that the filter does not expect shows up as noise; signal that it expects to be weaker, as misfit.
        """
        if self._usual_noise is None:
            self._usual_noise = noise
        steady = self._usual_noise / _NOISE_FALL <= noise <= self._usual_noise * _NOISE_RISE
        if now < self._watch_from or (steady and misfit < _MISFIT_LIMIT):
            return True
        # Alarms that follow closely on each other are heeded ever more rarely, which bounds the work.
        calm = now - self._watch_from > _MOST_PATIENCE
        self._patience = _LEAST_PATIENCE if calm else min(2 * self._patience, _MOST_PATIENCE)
        self._watch_from = now + self._patience
        self.due = self.last_alarm = now
        self._alarmed = True
        return False
