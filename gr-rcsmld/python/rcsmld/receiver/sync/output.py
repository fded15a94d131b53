"""Collects the front end's subframes into batches, with the events between them."""

from typing import NamedTuple

import numpy as np

from rcsmld.lte.cell import Cell
from rcsmld.receiver.events import Event, Gap, Notice, Tracking
from rcsmld.receiver.records import Subframes
from rcsmld.receiver.sync.timeline import Timeline

_LARGEST_BATCH = 80


class Place(NamedTuple):
    """Where a subframe's grid lies."""

    grids: np.ndarray
    row: int

    @property
    def grid(self) -> np.ndarray:
        return self.grids[self.row]


class Output:
    """Grids are written where `room` says, so that a batch is most often a slice and no copy."""

    def __init__(self) -> None:
        self._items: list[Subframes | Event] = []
        self._free: Place | None = None
        self._places: list[Place] = []
        self._batch: tuple[Cell, int, bool] | None = None  # cell, tti and continuity of the open batch
        self._trailing: list[Tracking] = []  # these wait for the open batch, so as not to split it
        self._continues = False
        self._gap: Gap | None = None
        self._noticed: set[str] = set()

    def room(self, shape: tuple[int, ...], wanted: int, expected: int) -> Place:
        """The first of `wanted` new rows, or of as many as its array still has. `expected` may come before `take`."""
        place = self._free
        if not place or place.grids.shape[1:] != shape:
            place = Place(np.empty((min(max(wanted, expected), _LARGEST_BATCH), *shape), np.complex64), 0)
        self._free = Place(place.grids, place.row + wanted) if place.row + wanted < len(place.grids) else None
        return place

    def put(self, cell: Cell, timeline: Timeline, place: Place | None) -> None:
        """The next subframe; None where the capture is too narrow to give its grid."""
        self.end_gap()
        if place is None:
            return
        self._batch = self._batch or (cell, timeline.tti, self._continues)
        self._places.append(place)
        self._continues = True
        if len(self._places) == _LARGEST_BATCH:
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
        items, self._items, self._free = self._items, [], None
        return items

    def _close_batch(self) -> None:
        if self._batch:
            cell, tti, continues = self._batch
            self._items.append(Subframes(cell, tti, _joined(self._places), continues))
            self._batch, self._places = None, []
        self._items += self._trailing
        self._trailing.clear()


def _joined(places: list[Place]) -> np.ndarray:
    """The grids of consecutive subframes."""
    first, last = places[0], places[-1]
    if first.grids is last.grids:
        return first.grids[first.row : last.row + 1]
    return np.array([place.grid for place in places])
