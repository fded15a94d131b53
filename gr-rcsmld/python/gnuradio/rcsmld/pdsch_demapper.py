"""From resource grids to the detector's input."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pmt
from gnuradio.rcsmld import tags
from gnuradio.rcsmld.base import Block, optional_ports
from gnuradio.rcsmld.element_block import BATCH
from gnuradio.rcsmld.messages import Outlet
from gnuradio.rcsmld.observation_block import observation_types
from gnuradio.rcsmld.output_queue import packet_tags
from gnuradio.rcsmld.user_equipment import ue_or_none

from rcsmld.errors import UserError
from rcsmld.lte.cell import TTI_PERIOD, Cell
from rcsmld.receiver.demapper import Demapper
from rcsmld.receiver.events import Event
from rcsmld.receiver.extraction import Placement, gather
from rcsmld.receiver.records import Subframes

# More would push the estimates out of the cache before they are used, and leave the next block idle meanwhile.
_RES_AT_ONCE, _LEAST_SUBFRAMES_AT_ONCE = 5 * BATCH, 3

_packet_tags = lru_cache(maxsize=256)(packet_tags)


class pdsch_demapper(Block):
    """Estimates channel and noise from the CRS, reads the PDCCH, and puts out the resource elements of each grant.

    Inputs: grid, and optionally the emulator's true channel. Outputs: y, h, noise_var and optionally ce_var. Message
    output: `status`. It follows system information, and `rnti` unless that is 0. `tx_evm` is the detector's setting.
    """

    def __init__(
        self,
        n_antennas: int = 4,
        max_layers: int = 4,
        rnti: int | None = None,
        tm: int = 3,
        p_a_db: float | None = None,
        p_b: int | None = None,
        qam256: bool = False,
        tx_evm: float = 0.0,
    ) -> None:
        out_sig = optional_ports(3, observation_types(n_antennas, max_layers))
        self._demapper = Demapper(ue_or_none(rnti, tm, p_a_db, p_b, qam256=qam256), tx_evm)
        super().__init__("pdsch_demapper", optional_ports(1, [np.complex64] * 2), out_sig)
        self.work_in_batches(BATCH)
        self.outlet = Outlet(self, ["status"])
        self._n_antennas, self._max_layers = n_antennas, max_layers
        self._queue: deque[Placement] = deque()
        self._cell: Cell | None = None
        self._bits_per_layer: tuple[int, ...] = ()
        self._true_noise_var = 0.0
        self._needed = [1, 0]
        self._packet_per_symbol = True  # or one for each grant

    def set_tx_evm(self, tx_evm: float) -> None:
        self._demapper.tx_evm = tx_evm

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0] * ninputs if self._queue else self._needed[:ninputs]

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        if not self._queue:
            self._take(self._read(inputs))
        return self._write(outputs)

    def _read(self, inputs: Sequence[np.ndarray]) -> list[Placement | Event]:
        """Consume a break, or whole subframes up to the next break or new lock."""
        first, available = self.nitems_read(0), len(inputs[0])
        breaks, cells = (self._tag_values(key, available) for key in (tags.BREAK, tags.CELL))
        self._needed = [1, 0]
        if 0 in breaks:
            self.consume(0, 1)
            return self._demapper.locate_held(final=pmt.is_true(breaks[0]))
        cell = self._cell = tags.read_cell(cells[0]) if 0 in cells else self._cell
        if cell is None or not (ttis := self._tag_values(tags.SUBFRAME, 1)):
            raise UserError(f"input 0 (grid): item {first} lacks the cell or subframe tag that front_end sets")

        shape = cell.n_symbols, self._n_antennas, cell.n_subcarriers
        size, tti = math.prod(shape), pmt.to_long(ttis[0])
        lengths = [pmt.to_long(tag.value) for tag in self.get_tags_in_window(0, 0, 1, tags.PACKET_LEN)]
        if lengths not in ([size // cell.n_symbols], [size]):
            wanted = f"{self._n_antennas} antennas of {cell.n_subcarriers} subcarriers"
            raise UserError(f"input 0 (grid): packet_len at item {first} does not fit {wanted}; check n_antennas")
        count = min([available, *breaks, *(offset for offset in cells if offset)]) // size
        count = min(count, max(_LEAST_SUBFRAMES_AT_ONCE, _RES_AT_ONCE // (cell.n_symbols * cell.n_subcarriers)))
        if len(inputs) > 1:
            count = min(count, len(inputs[1]) // (size * cell.n_ports))
        if not count and available >= size and (len(inputs) == 1 or len(inputs[1]) >= size * cell.n_ports):
            raise UserError(f"input 0 (grid): the subframe that starts at item {first} is cut short")
        if not count:
            self._needed = [size, size * cell.n_ports]
            return []
        ttis = self._tag_values(tags.SUBFRAME, count * size)
        for index in range(1, count):
            if index * size not in ttis or pmt.to_long(ttis[index * size]) != (tti + index) % TTI_PERIOD:
                raise UserError(f"input 0 (grid): item {first + index * size} lacks the next subframe's tag")

        grid = inputs[0][: count * size].reshape(count, *shape)
        # The estimator copies what it needs. With the true channel there is none, and the grid outlasts this call.
        subframes = Subframes(cell, tti, grid.copy() if len(inputs) > 1 else grid, continues=0 not in cells)
        found = self._demapper.locate(subframes, *self._true_channel(inputs, subframes))
        self.consume(0, count * size)
        return found

    def _tag_values(self, key: Any, count: int) -> dict[int, Any]:
        """By their place among the grid's next `count` items."""
        first = self.nitems_read(0)
        return {tag.offset - first: tag.value for tag in self.get_tags_in_window(0, 0, count, key)}

    def _true_channel(self, inputs: Sequence[np.ndarray], subframes: Subframes) -> tuple[np.ndarray, ...]:
        """The channel and the noise variance of each subframe, if the second input is connected."""
        if len(inputs) == 1:
            return ()
        count, n_symbols, n_antennas, n_subcarriers = subframes.grid.shape
        items, first = subframes.grid.size * subframes.cell.n_ports, self.nitems_read(1)
        h = inputs[1][:items].reshape(count, n_symbols, n_antennas, -1, n_subcarriers).copy()
        noise_var = np.full(count, self._true_noise_var, np.float32)
        for tag in self.get_tags_in_window(1, 0, items, tags.NOISE_VAR):
            noise_var[(tag.offset - first) * count // items :] = self._true_noise_var = pmt.to_double(tag.value)
        self.consume(1, items)
        return h, noise_var

    def _take(self, found: Iterable[Placement | Event]) -> None:
        for item in found:
            if not isinstance(item, Placement):
                self.outlet.publish_events([item])
            elif (layers := len(item.bits_per_layer)) > self._max_layers:
                raise UserError(f"a grant has {layers} layers, but max_layers is {self._max_layers}")
            else:
                self._queue.append(item)

    def _write(self, outputs: Sequence[np.ndarray]) -> int:
        """As many whole grants as there is room for, straight into the scheduler's buffers."""
        y, h, noise_var, *ce_var = outputs
        jobs, done, first_item = [], 0, self.nitems_written(0)
        while self._queue and (end := done + self._queue[0].n_res) <= len(y):
            placement, rows = self._queue.popleft(), slice(done, end)
            jobs.append((placement, (y[rows], h[rows], noise_var[rows], ce_var[0][rows] if ce_var else None)))
            self._add_tags(placement, first_item + done)
            done = end
        if jobs:
            gather(jobs)
        return done

    def _add_tags(self, placement: Placement, first_item: int) -> None:
        add_tag = self.gateway.add_item_tag
        lengths = placement.res_per_symbol if self._packet_per_symbol else (placement.n_res,)
        for offset, key, value in _packet_tags(lengths):
            add_tag(0, first_item + offset, key, value)
        grant = tags.grant_value(placement.estimate.cell, placement.tti, placement.grant, placement.n_res)
        add_tag(0, first_item, tags.GRANT, grant)
        if placement.bits_per_layer != self._bits_per_layer:
            self._bits_per_layer = placement.bits_per_layer
            add_tag(0, first_item, tags.SETTINGS, tags.settings_value(placement.bits_per_layer))
