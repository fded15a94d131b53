"""Collects the front end's subframes into batches, with the events between them."""

import numpy as np

from rcsmld.lte.cell import Cell
from rcsmld.receiver.events import Event, Gap, Notice, Tracking
from rcsmld.receiver.records import Subframes
from rcsmld.receiver.sync.timeline import Timeline

_LARGEST_BATCH = 40


class Output:
    def __init__(self) -> None:
        self._items: list[Subframes | Event] = []
        self._grids: list[np.ndarray] = []
        self._batch: tuple[Cell, int, bool] | None = None  # cell, tti and continuity of the open batch
        self._trailing: list[Tracking] = []  # these wait for the open batch, so as not to split it
        self._continues = False
        self._gap: Gap | None = None
        self._noticed: set[str] = set()

    def put(self, cell: Cell, timeline: Timeline, grid: np.ndarray | None) -> None:
        """The next subframe; None where the capture is too narrow to give its grid."""
        self.end_gap()
        if grid is None:
            return
        self._batch = self._batch or (cell, timeline.tti, self._continues)
        self._grids.append(grid)
        self._continues = True
        if len(self._grids) == _LARGEST_BATCH:
            self._close_batch()

    def skip(self, timeline: Timeline, cause: str) -> None:
        """A subframe that is left out although the lock holds."""
        self.open_gap(timeline.start, timeline.end, cause)

    def open_gap(self, start: float, end: float, cause: str) -> None:
        """Begin a gap, or lengthen the one that is open. It is reported when subframes come again."""
        self.interrupt()
        first, cause = (self._gap.start_sample, self._gap.cause) if self._gap else (max(round(start), 0), cause)
        self._gap = Gap(first, max(round(end), first), cause)

    def end_gap(self) -> None:
        if self._gap:
            self.report(self._gap)
            self._gap = None

    def interrupt(self) -> None:
        """The next subframe does not continue from the last."""
        self._close_batch()
        self._continues = False

    def report(self, event: Event) -> None:
        if isinstance(event, Notice):
            if event.code in self._noticed:
                return
            self._noticed.add(event.code)
        if isinstance(event, Tracking):
            self._trailing.append(event)
        else:
            self._close_batch()
            self._items.append(event)

    def take(self) -> list[Subframes | Event]:
        self._close_batch()
        items, self._items = self._items, []
        return items

    def _close_batch(self) -> None:
        if self._batch:
            cell, tti, continues = self._batch
            self._items.append(Subframes(cell, tti, np.array(self._grids), continues))
            self._batch, self._grids = None, []
        self._items += self._trailing
        self._trailing.clear()
