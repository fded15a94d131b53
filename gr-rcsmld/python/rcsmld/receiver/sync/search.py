"""Decides when and where to look for a cell in a stream, and locks on it as early in the stream as it can."""

from dataclasses import replace
from math import ceil, remainder

from rcsmld.lte.cell import TTI_PERIOD
from rcsmld.receiver.events import Gap
from rcsmld.receiver.sync.buffer import SampleBuffer
from rcsmld.receiver.sync.cancellation import ALL_PCIS, cancel, peel
from rcsmld.receiver.sync.change import ChangeWatch
from rcsmld.receiver.sync.fit import UNKNOWN_CLOCK
from rcsmld.receiver.sync.lock import Lock, take_lock
from rcsmld.receiver.sync.narrowband import Narrowband, narrowband
from rcsmld.receiver.sync.notices import Clues
from rcsmld.receiver.sync.sighting import Sighting, is_present, sight
from rcsmld.receiver.sync.timeline import Timeline
from rcsmld.receiver.sync.tracker import JUMP, NOT_FINITE, Doubt

# All in ms. A round of looks takes ever longer windows from one starting point: a clear cell is found at once, and a
# weak one from four frames. After that, single windows are searched at growing intervals, until the input changes.
_STEP_MS = 5
SHORTEST_MS, WINDOW_MS = 0.8, 41
_FULL_LOOKS_MS = (6, 11, 21, WINDOW_MS)
_RESTS_MS = (80, 160, 320, 640)
# How much input is kept for the signal to be traced back through.
_HISTORY_MS, _HISTORY_BYTES = 210, 200e6
# Samples may have gone missing after the last pilots of the last subframe put out.
_OVERLAP_MS = 0.3


class Search:
    """One search, from the start of the input or from a loss of lock. `lost` is the last lock and what ended it."""

    def __init__(self, clues: Clues, buffer: SampleBuffer, lost: tuple[Lock, Doubt] | None = None) -> None:
        self._clues, self._buffer, self._lost = clues, buffer, lost
        self._ms = clues.sample_rate / 1000
        self._earliest = max(lost[1].timeline.start - _OVERLAP_MS * self._ms if lost else 0, buffer.start)
        start = max(lost[1].search_from if lost else 0, buffer.start)
        self._round_start = start
        self._round_ms = _FULL_LOOKS_MS[0]  # the length of the round at its next step
        self._watch = ChangeWatch()
        self._history = min(
            max(_HISTORY_BYTES / (8 * buffer.n_antennas), (WINDOW_MS + 15) * self._ms), _HISTORY_MS * self._ms
        )
        self._clock = (lost[1].timeline.clock_ppm, lost[1].clock_variance + 1) if lost else UNKNOWN_CLOCK
        self.searched_to = start

    @property
    def needed_from(self) -> float:
        return max(self._earliest, self._buffer.start, self.searched_to - self._history)

    def step(self) -> Lock | None:
        """Take the next few ms, which the buffer must hold up to `next_end`."""
        end = self.searched_to = self.next_end
        # The first step after a loss may still hold the old signal.
        first = self._round_ms == _FULL_LOOKS_MS[0]
        span = self._buffer.span(end - _STEP_MS * self._ms, end)
        cut_short = span.end - span.start < (_STEP_MS - 1) * self._ms
        changed = not (first or cut_short) and self._watch.changed(span.samples)
        if changed and self._round_ms > WINDOW_MS:
            self._round_ms = _FULL_LOOKS_MS[1]
            self._round_start = end - self._round_ms * self._ms
        round_ms = self._round_ms
        self._round_ms += _STEP_MS
        if round_ms > WINDOW_MS:
            due = round_ms - WINDOW_MS in _RESTS_MS or (round_ms - WINDOW_MS) % _RESTS_MS[-1] == 0
        else:
            due = round_ms in _FULL_LOOKS_MS or (self._lost is not None and round_ms in (16, 31))
        return self._look(end, min(round_ms, WINDOW_MS), round_ms == WINDOW_MS) if due else None

    @property
    def next_end(self) -> int:
        return ceil(self._round_start + self._round_ms * self._ms)

    def finish(self, for_good: bool) -> Lock | None:
        """A last look before a gap; or a thorough one, `for_good`, at the end of the input."""
        self.searched_to = self._buffer.end
        length_ms = min((self._buffer.end - self._round_start) / self._ms, WINDOW_MS)
        if length_ms < SHORTEST_MS:
            return None
        lock = self._look(self._buffer.end, length_ms, for_good)
        if lock is None and for_good and self._lost and self._round_ms <= WINDOW_MS:
            return self._lock_without_mib(*self._lost)
        return lock

    def _look(self, end: int, length_ms: float, thorough: bool) -> Lock | None:
        start = max(end - length_ms * self._ms, self._buffer.start)
        if end - start < SHORTEST_MS * self._ms:
            return None
        narrow = narrowband(self._buffer.span(start, end), self._clues.sample_rate)
        if not narrow.samples.any():
            return None
        self._clues.any_power = True
        sighting, uncovered = self._choose(narrow, length_ms, thorough)
        if sighting is None:
            if thorough and not self._lost:
                self._clues.try_swapped(narrow)
            return None
        lock = self._lock(sighting, start, end)
        # The signal may have begun in input that was passed over.
        while lock.timeline.start < start + 4 * self._ms and start > self.needed_from + 2 * self._ms:
            end = ceil(start + 11 * self._ms)
            start = max(end - WINDOW_MS * self._ms, self.needed_from)
            narrow = narrowband(self._buffer.span(start, end), self._clues.sample_rate)
            earlier = sight(narrow, {sighting.cell.pci}, sighting.timeline.cfo_hz)
            if not (earlier and earlier.mib):
                break
            lock = self._lock(earlier, start, end)
        lock.clear = not uncovered and sighting.fit.mean.coherence > 0.3
        if not self._lost:
            lock.early_gap = self._early_gap(lock)
        return lock

    def _early_gap(self, lock: Lock) -> Gap | None:
        """Input before the first subframe is no gap, unless it is spoiled or holds the cell on another timing."""
        end = round(lock.timeline.start)
        span = self._buffer.span(max(end - 11 * self._ms, self.needed_from), end)
        if len(spoiled := self._buffer.spoiled(self.needed_from, end)):
            return Gap(int(spoiled[0]), end, NOT_FINITE)
        if span.end - span.start > 2 * self._ms:
            narrow = narrowband(span, self._clues.sample_rate)
            seen = sight(narrow, {lock.mib.cell.pci}, lock.timeline.cfo_hz)
            if seen:
                subframes_off = lock.timeline.subframes_to(seen.timeline.start) + lock.timeline.tti - seen.timeline.tti
                if abs(remainder(subframes_off, 10)) > 0.004:
                    return Gap(span.start, end, JUMP)
        return None

    def _lock(self, sighting: Sighting, start: float, end: int) -> Lock:
        assert sighting.mib
        same_cell = self._lost is not None and self._lost[0].mib.cell == sighting.cell
        span = self._buffer.span(max(start - 11 * self._ms, self.needed_from), end)
        return take_lock(span, sighting.mib, sighting.timeline, self._clock if same_cell else UNKNOWN_CLOCK)

    def _choose(self, narrow: Narrowband, length_ms: float, thorough: bool) -> tuple[Sighting | None, bool]:
        """The cell to lock on, and whether others had to be cancelled first."""
        wanted = self._clues.wanted
        if self._lost:
            lock, doubt = self._lost
            again = sight(narrow, {lock.mib.cell.pci}, doubt.timeline.cfo_hz)
            if self._usable(again):
                return again, not lock.clear
            if not thorough and length_ms not in _FULL_LOOKS_MS[1 + lock.clear :]:
                return None, False
            # Another cell is only taken once this one has stayed away for a whole window.
            if length_ms < WINDOW_MS and not (thorough and again is None):
                wanted = lock.mib.cell.pci
        if wanted is None:
            for index, (sighting, _) in enumerate(peel(narrow)):
                if self._usable(sighting):
                    return sighting, index > 0
                # The strongest cell's MIB may be yet to come.
                if sighting.tdd or not (thorough or length_ms == WINDOW_MS):
                    break
            return None, False
        if self._usable(direct := sight(narrow, {wanted})):
            return direct, False
        for other, rest in peel(narrow, ALL_PCIS - {wanted}):
            self._note(other)
            if self._usable(uncovered := sight(cancel(rest, other), {wanted})):
                return uncovered, True
        return None, False

    def _usable(self, sighting: Sighting | None) -> bool:
        if sighting is None:
            return False
        self._note(sighting)
        if sighting.tdd and sighting.mib:
            self._clues.tdd = sighting.cell.pci
        return sighting.mib is not None and not sighting.tdd

    def _note(self, sighting: Sighting) -> None:
        (self._clues.readable if sighting.mib else self._clues.unreadable).add(sighting.cell.pci)

    def _lock_without_mib(self, old: Lock, doubt: Doubt) -> Lock | None:
        """Take the subframe number from the SSS, or from the old timeline, and suppose the fewest samples lost."""
        span = self._buffer.span(self.needed_from, self._buffer.end)
        expected = doubt.timeline
        anchor: Timeline = expected.later(max(int(expected.subframes_to(span.end)) - 1, 0))
        narrow = narrowband(self._buffer.span(doubt.search_from, span.end), self._clues.sample_rate)
        if seen := sight(narrow, {old.mib.cell.pci}, expected.cfo_hz):
            least_tti = expected.tti + ceil(expected.subframes_to(seen.timeline.start) - 0.1)
            anchor = replace(seen.timeline, tti=(least_tti + (seen.timeline.tti - least_tti) % 10) % TTI_PERIOD)
        lock = take_lock(span, old.mib, anchor, self._clock)
        coherence = lock.fit.coherences[round(lock.fit.timeline.subframes_to(anchor.start))]
        if not is_present(lock.demodulator.cell, lock.fit) or coherence < 0.5 * old.fit.mean.coherence:
            return None
        lock.found, lock.assumed = old.found, True
        return lock
