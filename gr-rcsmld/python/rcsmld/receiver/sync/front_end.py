"""From a stream of samples to resource grids."""

from collections.abc import Sequence

import numpy as np

from rcsmld.errors import UserError
from rcsmld.lte import ofdm
from rcsmld.lte.cell import TTI_PERIOD, Cell
from rcsmld.receiver.events import Event, LockLost
from rcsmld.receiver.records import Subframes
from rcsmld.receiver.sync import notices
from rcsmld.receiver.sync.buffer import SampleBuffer
from rcsmld.receiver.sync.limits import antenna_rows, check_input
from rcsmld.receiver.sync.lock import Lock, lacks_edges, least_sample_rate
from rcsmld.receiver.sync.output import Output
from rcsmld.receiver.sync.search import Search
from rcsmld.receiver.sync.tracker import JUMP, NO_SIGNAL, Doubt, Tracker

OVERFLOW = "the source dropped samples"
_PIECE_SAMPLES = 1 << 17
# How long a doubt may last before it is called a loss, and a search before it is said to have failed.
_DOUBT_S, _PATIENCE_S = 0.015, 2.0
_EAGER_S = 0.2


class FrontEnd:
    """Finds an LTE FDD cell, follows it, and puts out its subframes with events between them.

    It takes the strongest cell, or the one with this `pci`. With `known_cell`, for simulations, tti 0 starts at
    sample 0 and nothing is searched for, tracked or scaled. The output does not depend on how the input is cut.
    """

    def __init__(
        self, sample_rate: float, n_antennas: int, pci: int | None = None, known_cell: Cell | None = None
    ) -> None:
        check_input(sample_rate, n_antennas)
        if pci is not None and pci not in range(504):
            raise UserError(f"pci must be 0 to 503, not {pci!r}")
        if known_cell and sample_rate != known_cell.sample_rate:
            raise UserError(f"a known cell of {known_cell.n_prb} PRB needs a sample rate of {known_cell.sample_rate}")
        self._sample_rate, self._known_cell = float(sample_rate), known_cell
        self._buffer = SampleBuffer(n_antennas)
        self._pushed_to = 0  # where the buffer will end when the present push is over
        self._output = Output()
        self._clues = notices.Clues(self._sample_rate, pci)
        self._state: Search | Tracker = Search(self._clues, self._buffer)
        self._lost: tuple[Lock, Doubt] | None = None
        self._loss_reported = False
        self._finished = False

    def push(self, samples: np.ndarray | Sequence[np.ndarray]) -> list[Subframes | Event]:
        """Take the next samples, [antennas, n] or a list with an array per antenna."""
        if self._finished:
            raise UserError("the front end takes no samples after finish()")
        rows = antenna_rows(samples, self._buffer.n_antennas)
        if self._known_cell:
            return self._demodulate_known(self._known_cell, rows)
        self._pushed_to = self._buffer.end + len(rows[0])
        for first in range(0, len(rows[0]), _PIECE_SAMPLES):
            self._buffer.append([row[first : first + _PIECE_SAMPLES] for row in rows])
            self._run()
            self._buffer.discard_before(self._state.needed_from)
        return self._output.take()

    def mark_gap(self) -> None:
        """Say that samples are missing between the last push and the next, as after a radio's overflow."""
        if self._known_cell or self._finished:
            return
        # Searching afresh after every gap would cost enough time to cause the next one.
        locked = isinstance(self._state, Tracker)
        eager = locked or (self._lost is not None and self._since_loss_s(self._buffer.end) < _EAGER_S)
        if eager:
            self._run(final=True)
        if isinstance(self._state, Tracker):
            self._lose(self._state.lock, self._state.doubt(OVERFLOW))
        self._report_loss()
        self._buffer.discard_before(self._buffer.end)
        if eager:
            self._state = Search(self._clues, self._buffer, self._lost)

    def finish(self) -> list[Subframes | Event]:
        """The input has ended: put out what is left, and say why if no cell was ever found."""
        if self._known_cell or self._finished:
            return []
        self._finished = True
        self._run(final=True)
        if self._lost:
            self._report_loss()
            self._output.open_gap(self._lost[1].timeline.start, self._buffer.end, self._lost[1].cause)
        elif isinstance(self._state, Search):
            self._output.report(self._clues.verdict())
        self._output.end_gap()
        return self._output.take()

    def _demodulate_known(self, cell: Cell, rows: list[np.ndarray]) -> list[Subframes | Event]:
        buffer = self._buffer
        if len(rows[0]):
            buffer.append(rows)
        done = buffer.start // cell.subframe_samples
        grids = ofdm.demodulate(cell, buffer.span(buffer.start, buffer.end).samples)
        buffer.discard_before((done + len(grids)) * cell.subframe_samples)
        return [Subframes(cell, done % TTI_PERIOD, grids, done > 0)] if len(grids) else []

    def _run(self, final: bool = False) -> None:
        while True:
            state = self._state
            if isinstance(state, Tracker):
                doubt = state.run(self._buffer, self._pushed_to, final)
                if doubt is None:
                    return
                self._lose(state.lock, doubt)
            elif state.next_end <= self._buffer.end:
                if lock := state.step():
                    self._take(lock)
                else:
                    self._report_delay(state.searched_to)
            elif final and (lock := state.finish(for_good=self._finished)):
                self._take(lock)
            else:
                return

    def _lose(self, lock: Lock, doubt: Doubt) -> None:
        self._output.interrupt()
        self._lost, self._loss_reported = (lock, doubt), False
        self._state = Search(self._clues, self._buffer, self._lost)

    def _since_loss_s(self, sample: float) -> float:
        return (sample - (self._lost[1].timeline.start if self._lost else 0)) / self._sample_rate

    def _report_delay(self, searched_to: float) -> None:
        if self._lost:
            if self._since_loss_s(searched_to) > _DOUBT_S:
                self._report_loss()
        elif self._clues.conclusive or searched_to > _PATIENCE_S * self._sample_rate:
            self._output.report(self._clues.verdict())

    def _report_loss(self) -> None:
        if self._lost and not self._loss_reported:
            doubt = self._lost[1]
            self._output.report(LockLost(max(round(doubt.timeline.start), 0), doubt.cause))
            self._loss_reported = True

    def _take(self, lock: Lock) -> None:
        # What the tracker can read must not depend on where the input was cut.
        self._buffer.discard_before(self._state.needed_from)
        cause = _gap_cause(*self._lost, lock) if self._lost else None
        if self._lost and cause:
            self._report_loss()
            self._output.open_gap(self._lost[1].timeline.start, lock.timeline.start, cause)
        # A doubt that turns out to have cost nothing goes unreported.
        if not self._lost or self._loss_reported:
            self._output.report(lock.found)
        if lock.early_gap:
            self._output.report(lock.early_gap)
        if self._sample_rate < least_sample_rate(lock.mib.cell):
            self._output.report(notices.narrow_capture(lock.mib.cell, self._sample_rate))
        elif lacks_edges(lock.fit):
            self._output.report(notices.filtered_capture(lock.mib.cell))
        self._lost = None
        self._state = Tracker(lock, self._output)


def _gap_cause(old: Lock, doubt: Doubt, new: Lock) -> str | None:
    """What happened between two locks, or None if the new one carries on where the old one stopped."""
    if new.mib.cell != old.mib.cell:
        return f"{doubt.cause}; another cell was found"
    before, after = doubt.timeline, new.timeline
    elapsed = round(before.subframes_to(after.start))
    skipped = elapsed + (after.tti - before.tti - elapsed + TTI_PERIOD // 2) % TTI_PERIOD - TTI_PERIOD // 2
    missing = before.later(skipped).start - after.start
    uncertainty = 4e-6 * before.sample_rate * (doubt.delay_scatter + new.fit.delay_scatter) ** 0.5
    uncertainty += 4e-6 * abs(skipped) * before.period * doubt.clock_variance**0.5
    if abs(missing) < max(uncertainty, 0.6):
        return doubt.cause if skipped or doubt.cause not in (JUMP, NO_SIGNAL) else None
    amount = f"about {abs(round(missing))} sample(s) {'missing' if missing > 0 else 'repeated or inserted'}"
    return f"{doubt.cause}: {amount}{', or whole frames more' if new.assumed else ''}"
