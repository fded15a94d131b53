"""Demodulates runs of subframes while locked, and notices when the lock no longer holds."""

from dataclasses import dataclass, replace

import numpy as np

from rcsmld.lte.pbch import PBCH_SUBCARRIERS, Mib
from rcsmld.receiver.events import Gap, Tracking
from rcsmld.receiver.sync.broadcast import matches, read_mib
from rcsmld.receiver.sync.buffer import SampleBuffer
from rcsmld.receiver.sync.centre_channel import CentreChannel
from rcsmld.receiver.sync.lock import EDGE_SLACK, Lock
from rcsmld.receiver.sync.loops import ClockLoop, FrequencyLoop
from rcsmld.receiver.sync.output import Output, Place
from rcsmld.receiver.sync.pilots import PilotMeter, Reading, antenna_weights, is_poor, read_sums
from rcsmld.receiver.sync.timeline import Timeline

NOT_FINITE = "samples that are NaN or infinite"
NO_SIGNAL = "the signal faded, stopped or lost samples"
SILENCE = "silence or overload"
JUMP = "the signal jumped"
WRONG_FRAME = "the frame number jumped"

_MEMORY = 32  # subframes
_RUN_SUBFRAMES = 10
# What changes slowly is learnt from so many subframes at a time: the first number for the first few times.
_EARLY_UPKEEP_SUBFRAMES, _UPKEEP_SUBFRAMES, _EARLY_UPKEEPS = 20, 40, 8
_SETTLING_SUBFRAMES = 20
# MBSFN subframes lack most pilots, and come up to three in a row.
_MOST_POOR = 3
_MOST_UNREAD = 2
# A subframe with less than this part spoiled still decodes.
_MOST_SPOILED = 0.003
_SILENT_POWER, _OVERLOAD_POWER = 1e-9, 1e3


@dataclass(frozen=True)
class Doubt:
    """Why tracking stopped, and all that is needed to tell afterwards whether samples were lost."""

    cause: str
    timeline: Timeline  # at the first subframe not put out
    search_from: float
    clock_variance: float
    delay_scatter: float


class Tracker:
    """Each subframe is read with what earlier ones taught, so it never waits for later samples.

    Once the loops have settled, what is learnt takes effect only where the tti is a multiple of _RUN_SUBFRAMES. The
    subframes in between can be demodulated together or one by one, as they arrive, with the same result.
    """

    def __init__(self, lock: Lock, output: Output) -> None:
        self.lock = lock
        self._output = output
        self._cell = cell = lock.demodulator.cell
        self._timeline = replace(lock.timeline)
        self._settled_at = lock.timeline.later(_SETTLING_SUBFRAMES).start
        self._weights = lock.weights
        self._meter = PilotMeter(cell, len(lock.weights))
        self._frequency, self._clock = FrequencyLoop(lock.fit), ClockLoop(cell, lock.fit)
        self._usual_coherence, self._usual_change = lock.fit.mean.coherence, lock.fit.usual_change
        self._follows_good, self._last_strength = False, lock.fit.mean.strength
        self._unread = 0
        # Subframes without pilots wait here, with their timelines, until it is known whether the signal comes back.
        self._held: list[tuple[Timeline, Place | None]] = []
        self._recent: list[tuple[np.ndarray, ...]] = []  # by run: the good subframes' mean input, sums and channels
        self._recent_count = 0
        self._good: list[int] = []  # of the present run
        self._upkeeps = 0

    @property
    def needed_from(self) -> float:
        timeline = self._held[0][0] if self._held else self._timeline
        return timeline.start - timeline.period

    def run(self, buffer: SampleBuffer, pushed_to: int, final: bool) -> Doubt | None:
        """Put out every subframe that the buffer holds, or stop at the first in doubt.

        `pushed_to` is how far the buffer will reach before the output is next taken.
        """
        timeline = self._timeline
        while self._is_complete(timeline, buffer, final):
            if not _is_ruined(timeline, buffer):
                if doubt := self._read(self._next_run(buffer, final), buffer, pushed_to):
                    return doubt
            elif self._trusted:
                self._output.skip(timeline, NOT_FINITE)
                self._pass_over()
            else:
                return self.doubt(NOT_FINITE)
            if self._is_steered_at(timeline):
                self._steer()
        return self.doubt(NO_SIGNAL) if final and self._held else None

    def doubt(self, cause: str, skip: bool = False) -> Doubt:
        """Give up, from the first subframe not put out. `skip` says that the present one is no place to look."""
        first = self._held[0][0] if self._held else self._timeline
        first = replace(first, cfo_hz=self._frequency.cfo_hz, clock_ppm=self._clock.clock_ppm, slew_ppm=0.0)
        first.start += 1e-6 * self._clock.offset_us * first.sample_rate
        search_from = self._timeline.end if skip else first.start
        return Doubt(cause, first, search_from, self._clock.clock_variance, self._clock.delay_scatter)

    @property
    def _trusted(self) -> bool:
        return self._timeline.start + self._timeline.period / 2 < self.lock.trusted_until

    def _is_steered_at(self, timeline: Timeline) -> bool:
        return timeline.tti % _RUN_SUBFRAMES == 0 or timeline.start < self._settled_at

    def _is_complete(self, timeline: Timeline, buffer: SampleBuffer, final: bool) -> bool:
        available = timeline.subframes_to(buffer.end)
        if available < 1 - EDGE_SLACK:
            return False
        return available >= 1.1 or final or self.lock.demodulator.reach(timeline) <= buffer.end

    def _next_run(self, buffer: SampleBuffer, final: bool) -> int:
        """How many subframes can be demodulated together, from the present one on."""
        timeline = self._timeline
        longest = _RUN_SUBFRAMES - timeline.tti % _RUN_SUBFRAMES
        if timeline.end < self._settled_at:
            return 1
        if buffer.is_clean_from(timeline.start) and timeline.subframes_to(buffer.end) > longest + 0.2:
            return longest
        for count in range(1, longest):
            timeline = timeline.later(1)
            if not self._is_complete(timeline, buffer, final) or _is_ruined(timeline, buffer):
                return count
        return longest

    def _read(self, count: int, buffer: SampleBuffer, pushed_to: int) -> Doubt | None:
        demodulator, timeline = self.lock.demodulator, self._timeline
        expected = int(timeline.subframes_to(pushed_to) + EDGE_SLACK)
        array, row = self._output.room(demodulator.grid_shape, count, expected)
        grids = array[row : row + count]
        means = demodulator(buffer.span(buffer.start, buffer.end), timeline, grids)
        channels, sums = self._meter(grids, timeline.tti)
        self._good = []
        for index, reading in enumerate(read_sums(self._cell, sums, self._weights)):
            if doubt := self._step(Place(array, row + index), index, reading, buffer):
                return doubt
        if len(good := self._good) < len(grids):
            means, channels, sums = means[good], channels[good], sums[good]
        if good:
            self._recent.append((means, sums, channels))
            self._recent_count += len(good)
        return None

    def _step(self, place: Place, index: int, reading: Reading, buffer: SampleBuffer) -> Doubt | None:
        """Put out the present subframe, which is number `index` of its run; or hold it back, or doubt it."""
        timeline, trusted = self._timeline, self._trusted
        usual = self._usual_change, self._last_strength
        broken = reading.breaks(*usual, within=not self._follows_good)
        if is_poor(reading.coherence, self._usual_coherence, self._cell) and not (broken and reading.flips):
            if len(self._held) == _MOST_POOR and not trusted:
                return self.doubt(NO_SIGNAL)
            self._held.append((replace(timeline), place if _SILENT_POWER < reading.power < _OVERLOAD_POWER else None))
            if trusted:
                self._release()
            self._pass_over()
            return None

        if not trusted:
            if broken:
                return self.doubt(JUMP, skip=reading.breaks(*usual, within=True))
            if timeline.tti % 10 == 0 and not self._frame_number_holds(place.grid, reading):
                return self.doubt(WRONG_FRAME)

        if self._held:
            self._release()
        if not buffer.is_clean_from(timeline.start) and len(spoiled := _spoiled(timeline, buffer)):
            self._output.report(Gap(int(spoiled[0]), int(spoiled[-1]) + 1, NOT_FINITE))
        self._put(timeline, place)
        timeline.advance()
        if not broken:
            self._learn(reading)
            self._good.append(index)
        self._follows_good, self._last_strength = True, reading.strength
        return None

    def _pass_over(self) -> None:
        self._timeline.advance()
        self._follows_good = False

    def _release(self) -> None:
        for timeline, place in self._held:
            if place is None:
                self._output.skip(timeline, SILENCE)
            else:
                self._put(timeline, place)
        self._held.clear()

    def _put(self, timeline: Timeline, place: Place) -> None:
        cell = self.lock.mib.cell
        self._output.put(cell, timeline, place if cell.n_prb == self._cell.n_prb else None)

    def _frame_number_holds(self, grid: np.ndarray, reading: Reading) -> bool:
        """Only the MIB shows that whole frames are missing. A PBCH that a fade hides proves nothing."""
        expected = Mib(self.lock.mib.cell, self._timeline.tti // 10, self.lock.mib.spare)
        if matches(expected, grid, self._weights):
            self._unread = 0
            return True
        edge = (self._cell.n_subcarriers - PBCH_SUBCARRIERS) // 2
        centre = grid[..., edge : edge + PBCH_SUBCARRIERS]
        levelled = (centre * np.sqrt(self._weights)[:, None]).astype(np.complex64)
        channel = CentreChannel(expected.cell, 0, levelled[None], reading.coherence)
        if read := read_mib(channel, (expected.cell.n_ports,), clear=True):
            self._unread = 0
            return (read[0].cell, read[0].sfn) == (expected.cell, expected.sfn)
        # Pilots alone cannot tell a slip of a third of a symbol, but it ruins the PBCH.
        self._unread += self.lock.clear and reading.coherence > 0.3
        return self._unread < _MOST_UNREAD

    def _learn(self, reading: Reading) -> None:
        timeline = self._timeline
        self._usual_coherence += (reading.coherence - self._usual_coherence) / _MEMORY
        self._usual_change.update(reading.changes if self._follows_good else reading.changes[2:], _MEMORY)
        self._frequency.update(timeline, reading)
        self._clock.update(timeline, reading)
        if timeline.tti % 10 == 0:
            self._output.report(Tracking(round(timeline.start), self._frequency.cfo_hz, self._clock.clock_ppm))

    def _steer(self) -> None:
        self._frequency.steer(self._timeline)
        self._clock.steer(self._timeline)
        if self._recent_count >= (_EARLY_UPKEEP_SUBFRAMES if self._upkeeps < _EARLY_UPKEEPS else _UPKEEP_SUBFRAMES):
            self._follow_slow_changes()

    def _follow_slow_changes(self) -> None:
        lock = self.lock
        means, sums, runs = zip(*self._recent, strict=True)
        self._recent, self._recent_count = [], 0
        # Averaging the weights' inverses keeps a fade from raising them at once.
        self._weights = 1 / (0.75 / self._weights + 0.25 / antenna_weights(np.concatenate(sums)))
        lock.dc.update(np.concatenate(means))
        lock.demodulator.dc = lock.dc.value
        # Each subframe of a frame has its turn, wherever the runs were cut.
        channels = [subframe for run in runs for subframe in run]
        lock.profile.update(channels[-1 - self._upkeeps % _RUN_SUBFRAMES][None], self._weights)
        lock.demodulator.advance_us = lock.profile.advance_us
        self._upkeeps += 1


def _spoiled(timeline: Timeline, buffer: SampleBuffer) -> np.ndarray:
    return buffer.spoiled(timeline.start, timeline.start + timeline.period * (1 - EDGE_SLACK))


def _is_ruined(timeline: Timeline, buffer: SampleBuffer) -> bool:
    return len(_spoiled(timeline, buffer)) > _MOST_SPOILED * timeline.period
