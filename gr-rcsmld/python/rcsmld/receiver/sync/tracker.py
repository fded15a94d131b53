"""Demodulates subframe after subframe while locked, and notices when the lock no longer holds."""

from dataclasses import dataclass, replace

import numpy as np

from rcsmld.lte.pbch import PBCH_SUBCARRIERS
from rcsmld.receiver.events import Gap, Tracking
from rcsmld.receiver.sync.broadcast import matches, read_mib
from rcsmld.receiver.sync.buffer import SampleBuffer
from rcsmld.receiver.sync.centre_channel import CentreChannel
from rcsmld.receiver.sync.lock import EDGE_SLACK, Lock
from rcsmld.receiver.sync.loops import ClockLoop, FrequencyLoop
from rcsmld.receiver.sync.output import Output
from rcsmld.receiver.sync.pilots import PilotMeter, Reading, antenna_weights, is_poor
from rcsmld.receiver.sync.timeline import Timeline

NOT_FINITE = "samples that are NaN or infinite"
NO_SIGNAL = "the signal faded, stopped or lost samples"
SILENCE = "silence or overload"
JUMP = "the signal jumped"
WRONG_FRAME = "the frame number jumped"

_MEMORY = 32  # subframes
_UPKEEP_SUBFRAMES = 19  # prime to 10, so that each subframe of a frame has its turn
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
    """Each subframe is read with what the earlier ones taught, so it never waits for later samples."""

    def __init__(self, lock: Lock, output: Output) -> None:
        self.lock = lock
        self._output = output
        self._cell = cell = lock.demodulator.cell
        self._timeline = replace(lock.timeline)
        self._weights = lock.weights
        self._meter = PilotMeter(cell, len(lock.weights))
        self._frequency, self._clock = FrequencyLoop(lock.fit), ClockLoop(cell, lock.fit)
        self._usual_coherence, self._usual_change = lock.fit.mean.coherence, lock.fit.usual_change
        self._follows_good, self._last_strength = False, lock.fit.mean.strength
        self._unread = 0
        # Subframes without pilots wait here, with their timelines, until it is known whether the signal comes back.
        self._held: list[tuple[Timeline, np.ndarray | None]] = []
        self._recent: list[tuple[np.ndarray, np.ndarray]] = []  # each good subframe's sums and mean input

    @property
    def needed_from(self) -> float:
        timeline = self._held[0][0] if self._held else self._timeline
        return timeline.start - timeline.period

    def run(self, buffer: SampleBuffer, final: bool) -> Doubt | None:
        """Put out every subframe that the buffer holds, or stop at the first in doubt."""
        timeline = self._timeline
        while (available := timeline.subframes_to(buffer.end)) >= 1 - EDGE_SLACK:
            if available < 1.1 and not final and self.lock.demodulator.reach(timeline) > buffer.end:
                break
            if doubt := self._step(buffer):
                return doubt
        return self.doubt(NO_SIGNAL) if final and self._held else None

    def doubt(self, cause: str, skip: bool = False) -> Doubt:
        """Give up, from the first subframe not put out. `skip` says that the present one is no place to look."""
        first = replace(self._held[0][0] if self._held else self._timeline, slew_ppm=0.0)
        first.start += 1e-6 * self._clock.offset_us * first.sample_rate
        search_from = self._timeline.end if skip else first.start
        return Doubt(cause, first, search_from, self._clock.clock_variance, self._clock.delay_scatter)

    def _step(self, buffer: SampleBuffer) -> Doubt | None:
        timeline = self._timeline
        start, period = timeline.start, timeline.period
        trusted = start + period / 2 < self.lock.trusted_until
        spoiled = buffer.spoiled(start, start + period * (1 - EDGE_SLACK))
        if len(spoiled) > _MOST_SPOILED * period:
            if not trusted:
                return self.doubt(NOT_FINITE)
            self._output.skip(timeline, NOT_FINITE)
            self._pass_over()
            return None

        grid = self.lock.demodulator(buffer.span(start - period / 8, start + 2 * period), timeline)
        sums = self._meter(grid, timeline.tti)
        reading = Reading(self._cell, sums, self._weights)
        usual = self._usual_change, self._last_strength
        broken = reading.breaks(*usual, within=not self._follows_good)
        if is_poor(reading.coherence, self._usual_coherence, self._cell) and not (broken and reading.flips):
            if len(self._held) == _MOST_POOR and not trusted:
                return self.doubt(NO_SIGNAL)
            self._held.append((replace(timeline), grid if _SILENT_POWER < reading.power < _OVERLOAD_POWER else None))
            if trusted:
                self._release()
            self._pass_over()
            return None

        if not trusted:
            if broken:
                return self.doubt(JUMP, skip=reading.breaks(*usual, within=True))
            if timeline.tti % 10 == 0 and not self._frame_number_holds(grid, reading):
                return self.doubt(WRONG_FRAME)

        self._release()
        if len(spoiled):
            self._output.report(Gap(int(spoiled[0]), int(spoiled[-1]) + 1, NOT_FINITE))
        self._put(timeline, grid)
        timeline.advance()
        if not broken:
            self._learn(reading, sums)
        self._follows_good, self._last_strength = True, reading.strength
        return None

    def _pass_over(self) -> None:
        self._timeline.advance()
        self._follows_good = False

    def _release(self) -> None:
        for timeline, grid in self._held:
            if grid is None:
                self._output.skip(timeline, SILENCE)
            else:
                self._put(timeline, grid)
        self._held.clear()

    def _put(self, timeline: Timeline, grid: np.ndarray) -> None:
        cell = self.lock.mib.cell
        self._output.put(cell, timeline, grid if cell.n_prb == self._cell.n_prb else None)

    def _frame_number_holds(self, grid: np.ndarray, reading: Reading) -> bool:
        """Only the MIB shows that whole frames are missing. A PBCH that a fade hides proves nothing."""
        expected = replace(self.lock.mib, sfn=self._timeline.tti // 10)
        edge = (self._cell.n_subcarriers - PBCH_SUBCARRIERS) // 2
        centre = grid[..., edge : edge + PBCH_SUBCARRIERS]
        if matches(expected, centre, self._weights):
            self._unread = 0
            return True
        levelled = (centre * np.sqrt(self._weights)[:, None]).astype(np.complex64)
        channel = CentreChannel(expected.cell, 0, levelled[None], reading.coherence)
        if read := read_mib(channel, (expected.cell.n_ports,), clear=True):
            self._unread = 0
            return (read[0].cell, read[0].sfn) == (expected.cell, expected.sfn)
        # Pilots alone cannot tell a slip of a third of a symbol, but it ruins the PBCH.
        self._unread += self.lock.clear and reading.coherence > 0.3
        return self._unread < _MOST_UNREAD

    def _learn(self, reading: Reading, sums: np.ndarray) -> None:
        timeline = self._timeline
        self._usual_coherence += (reading.coherence - self._usual_coherence) / _MEMORY
        self._usual_change.update(reading.changes if self._follows_good else reading.changes[2:], _MEMORY)
        self._frequency.update(timeline, reading)
        self._clock.update(timeline, reading)
        self._recent.append((sums, self.lock.demodulator.input_mean))
        if timeline.tti % 10 == 0:
            self._output.report(Tracking(round(timeline.start), timeline.cfo_hz, timeline.clock_ppm))
        if len(self._recent) == _UPKEEP_SUBFRAMES:
            self._follow_slow_changes()

    def _follow_slow_changes(self) -> None:
        lock = self.lock
        all_sums, means = (np.array(column) for column in zip(*self._recent, strict=True))
        self._recent.clear()
        # Averaging the weights' inverses keeps a fade from raising them at once.
        self._weights = 1 / (0.75 / self._weights + 0.25 / antenna_weights(all_sums))
        lock.dc.update(means)
        lock.demodulator.dc = lock.dc.value
        lock.profile.update(self._meter.channel[None], self._weights)
        lock.demodulator.advance_us = lock.profile.advance_us
