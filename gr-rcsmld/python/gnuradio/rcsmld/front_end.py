"""From time samples to resource grids.

A Python block is not told that its input has ended until its outputs are closed, so it could never write what it has
held back. Hence two blocks: a sink, which is told, and a source, which stays open until it has written everything.
"""

import threading
import time
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pmt
from gnuradio import gr
from gnuradio.rcsmld import tags
from gnuradio.rcsmld.base import WORK_DONE, Block
from gnuradio.rcsmld.messages import Outlet
from gnuradio.rcsmld.output_queue import OutputQueue, packet_tags

from rcsmld.allocator import keep_freed_memory
from rcsmld.errors import UserError
from rcsmld.lte.cell import TTI_PERIOD, Cell
from rcsmld.receiver.events import Dropped, Event, LockLost, Tracking
from rcsmld.receiver.records import Subframes
from rcsmld.receiver.sync import FrontEnd

MAX_BATCH_MS = 100
_FILE_BATCH_S = 0.08
_FILE_BATCH_SAMPLES = 1 << 18  # so that a wide carrier's batch stays in the cache
_LIVE_BUFFER_S = 0.1
_LIVE_BACKLOG_SUBFRAMES = 150
_WAIT_S = 0.05


class front_end(gr.hier_block2):
    """Finds the cell, follows its timing and frequency, and takes the FFT. Inputs: one for each antenna.

    Output: grid. Message output: `status`. `pci` picks a cell other than the strongest; `known_cell` skips all
    synchronisation, for an emulated link that starts with the stream. `batch_ms` is how much signal it gathers before
    it works: less delay, or less CPU time. When `live`, it drops whole subframes rather than hold up its source.
    """

    def __init__(
        self,
        sample_rate: float = 1.92e6,
        n_antennas: int = 1,
        pci: int | None = None,
        known_cell: Cell | None = None,
        live: bool = False,
        batch_ms: float = 10.0,
    ) -> None:
        if not 0 <= batch_ms <= MAX_BATCH_MS:
            raise UserError(f"batch_ms must lie within 0 to {MAX_BATCH_MS}, not {batch_ms!r}")
        core = FrontEnd(sample_rate, n_antennas, pci=pci, known_cell=known_cell)
        in_sig = gr.io_signature(n_antennas, n_antennas, gr.sizeof_gr_complex)
        super().__init__("front_end", in_sig, gr.io_signature(1, 1, gr.sizeof_gr_complex))
        keep_freed_memory()
        backlog = _Backlog()
        self._intake = _Intake(core, backlog, sample_rate, n_antennas, live, batch_ms / 1000)
        self._writer = _Writer(core, backlog, 2 * n_antennas * self._intake.most_samples)
        for port in range(n_antennas):
            self.connect((self, port), (self._intake, port))
        self.connect(self._writer, self)
        self.message_port_register_hier_out("status")
        self.msg_connect(self._writer, "status", self, "status")

    def _enclose(self, outlet: Outlet) -> None:
        """For `receiver`, which publishes our messages, and inside which nothing needs a packet for each symbol."""
        self._writer.outlet, self._writer.packet_per_symbol = outlet, False


class _Backlog:
    """What the intake has made and the writer has yet to take."""

    def __init__(self) -> None:
        self.items: deque[Subframes | Event] = deque()
        self.subframes = 0
        self.input_ended = self.output_ended = False
        self.changed = threading.Condition()

    def extend(self, items: Sequence[Subframes | Event]) -> None:
        with self.changed:
            self.items += items
            self.subframes += sum(len(item.grid) for item in items if isinstance(item, Subframes))
            self.changed.notify_all()

    def take(self) -> Subframes | Event | None:
        with self.changed:
            item = self.items.popleft() if self.items else None
            # Of the reports that follow one batch, only the last is news.
            while isinstance(item, Tracking) and self.items and isinstance(self.items[0], Tracking):
                item = self.items.popleft()
            if isinstance(item, Subframes):
                self.subframes -= len(item.grid)
                self.changed.notify_all()
            return item

    def wait_for_room(self) -> bool:
        with self.changed:
            return self.changed.wait_for(lambda: not self.subframes or self.output_ended, _WAIT_S)

    def wait_for_items(self) -> None:
        with self.changed:
            self.changed.wait_for(lambda: self.items or self.input_ended, _WAIT_S)


class _Intake(Block):
    def __init__(
        self, core: FrontEnd, backlog: _Backlog, sample_rate: float, n_antennas: int, live: bool, batch_s: float
    ) -> None:
        super().__init__("front_end", [np.complex64] * n_antennas)
        self._core, self._backlog, self._sample_rate, self._live = core, backlog, sample_rate, live
        file_batch = min(round(_FILE_BATCH_S * sample_rate), _FILE_BATCH_SAMPLES)
        self._least_samples = round(batch_s * sample_rate) if live else min(round(batch_s * sample_rate), file_batch)
        self.most_samples = max(file_batch, self._least_samples)
        # This sizes the buffers upstream. It would also make a sink drop the tail, so `started` takes it back.
        self._buffer = max(self.most_samples, round(_LIVE_BUFFER_S * sample_rate) * live)
        self.set_output_multiple(self._buffer)
        self._rested = self._dropping = self._after_drop = False
        self._last_time: tuple[int, float] | None = None

    def started(self) -> None:
        self.set_output_multiple(1)
        self._backlog.input_ended = False

    def stopped(self) -> None:
        self.set_output_multiple(self._buffer)
        self._backlog.input_ended = True
        self._backlog.extend([])

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        if self._backlog.output_ended:
            return WORK_DONE
        count = min(self.most_samples, *map(len, inputs))
        if count < self._least_samples and not self._rested:
            self._rested = True
            time.sleep((self._least_samples - count) / self._sample_rate)
            return 0
        if not self._live and not self._backlog.wait_for_room():
            return 0
        self._rested = False
        gaps = self._gaps(count)
        for start, end in pairwise(sorted({0, *gaps, count})):
            if start in gaps:
                self._core.mark_gap()
            found = self._core.push([samples[start:end] for samples in inputs])
            self._backlog.extend([self._unless_dropped(item) for item in found] if self._live else found)
        self.consume_each(count)
        return 0

    def _gaps(self, count: int) -> set[int]:
        """Where a radio has lost samples: its rx_time tag says a later time than counting samples does."""
        gaps, first = set(), self.nitems_read(0)
        for tag in self.get_tags_in_window(0, 0, count, tags.RX_TIME):
            now = tag.offset, float(np.sum(pmt.to_python(tag.value), dtype=np.longdouble) % 4096)
            if self._last_time is None:
                is_gap = tag.offset > 0
            else:
                elapsed = (now[1] - self._last_time[1]) % 4096 * self._sample_rate
                is_gap = abs(elapsed - (now[0] - self._last_time[0])) > 1.5
            if is_gap:
                gaps.add(tag.offset - first)
            self._last_time = now
        return gaps

    def _unless_dropped(self, item: Subframes | Event) -> Subframes | Event:
        if not isinstance(item, Subframes):
            return item
        # Long runs, kept or dropped, let the channel estimator and HARQ work on what is kept.
        self._dropping = self._backlog.subframes >= _LIVE_BACKLOG_SUBFRAMES // (3 if self._dropping else 1)
        if self._dropping:
            self._after_drop = True
            return Dropped(item.tti, len(item.grid))
        item.continues &= not self._after_drop
        self._after_drop = False
        return item


class _Writer(Block):
    def __init__(self, core: FrontEnd, backlog: _Backlog, buffer_items: int) -> None:
        super().__init__("front_end", None, [np.complex64])
        self.set_min_output_buffer(0, buffer_items)
        self.outlet = Outlet(self, ["status"])
        self.packet_per_symbol = True
        self._core, self._backlog, self._queue = core, backlog, OutputQueue(self)
        self._cell: Cell | None = None  # None after a break
        self._finished = self._closed = False

    def started(self) -> None:
        self._backlog.output_ended = False

    def stopped(self) -> None:
        self._backlog.output_ended = True

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        if not self._queue:
            self._backlog.wait_for_items()
        while not self._queue:
            input_ended = self._backlog.input_ended
            item = self._backlog.take()
            if isinstance(item, Subframes):
                self._queue_subframes(item)
            elif item is not None:
                self.outlet.publish_events([item])
                if isinstance(item, LockLost):
                    self._queue_break(is_last=False)
            elif not input_ended:
                return 0
            elif not self._finished:
                self._finished = True
                self._backlog.extend(self._core.finish())
            elif not self._closed:
                self._closed = True
                self._queue_break(is_last=True)
            else:
                return WORK_DONE
        return self._queue.write(outputs)

    def _queue_subframes(self, subframes: Subframes) -> None:
        count, n_symbols, n_antennas, n_subcarriers = subframes.grid.shape
        packet = n_antennas * n_subcarriers
        marks = packet_tags([packet] * (count * n_symbols) if self.packet_per_symbol else [n_symbols * packet] * count)
        for index in range(count):
            tti = tags.cached_long((subframes.tti + index) % TTI_PERIOD)
            marks.append((index * n_symbols * packet, tags.SUBFRAME, tti))
        if not subframes.continues or subframes.cell != self._cell:
            marks.append((0, tags.CELL, tags.cell_value(subframes.cell)))
        self._cell = subframes.cell
        self._queue.append([subframes.grid.reshape(-1)], marks)

    def _queue_break(self, is_last: bool) -> None:
        """A packet of one item, which tells the demapper not to wait for a next subframe."""
        self._cell = None
        self._queue.append([np.zeros(1, np.complex64)], [*packet_tags([1]), (0, tags.BREAK, pmt.from_bool(is_last))])
