"""The part that the detector's blocks share: following packets and settings along streams of resource elements."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from gnuradio.rcsmld import tags
from gnuradio.rcsmld.base import Block, check_range
from gnuradio.rcsmld.running import has_failed

from rcsmld.detection.rows import MAX_LAYERS
from rcsmld.detection.settings import DetectorSettings
from rcsmld.detection.stages import Batch
from rcsmld.errors import UserError

LLRS_PER_LAYER = 8
_REMEMBERED_LENGTHS = 256
BATCH = 16_384  # items to a call: more than the largest grant has
# Neighbours get neither room nor items until a call ends, so a longer one would leave a core idle.
_LONGEST_CALL = 2 * BATCH


def llr_type(max_layers: int) -> Any:
    return np.float32, (LLRS_PER_LAYER * check_range("max_layers", max_layers, 1, MAX_LAYERS),)


class ElementBlock(Block):
    """One output item for each input item. REs do not depend on each other, so no call waits for a packet's end.

    The input `lead` must carry the tags, and all of them are passed to every output. Other inputs need none, but the
    packet lengths that they do carry must agree.
    """

    def __init__(
        self, name: str, input_names: Sequence[str], in_sig: Any, out_sig: Any, max_layers: int, lead: int = 0
    ):
        super().__init__(name, in_sig, out_sig)
        self.work_in_batches(BATCH)
        self.max_layers = max_layers
        self.bits_per_layer: tuple[int, ...] = ()
        self.upstream = DetectorSettings()  # as the latest detector tag has them
        self._input_names, self._lead = input_names, lead
        self._scheduler_copies_tags = len(input_names) == 1
        if self._scheduler_copies_tags:
            self.set_tag_propagation_policy(gr.TPP_ALL_TO_ALL)
        self._next_packet = 0
        self._lengths: dict[Any, int] = {}  # by the identity of a tag's value: each call into PMT costs a microsecond
        self._announced: DetectorSettings | None = None

    def compute(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray], offset: int, batch: Batch) -> None:
        """Add to `batch` a stretch of equal settings, whose first item is number `offset` of the stream."""
        raise NotImplementedError

    def explain_refusal(self, inputs: Sequence[np.ndarray], offset: int) -> None:
        """The kernel has refused these items: raise an error that says more than its own, if there is one."""

    def announce(self, settings: DetectorSettings, offset: int) -> None:
        """Tell the later stages which detector this is, if that has changed."""
        if settings is not self._announced and settings != self._announced:
            self._announced = settings
            for port in range(self.detail().noutputs()):
                self.add_item_tag(port, offset, tags.DETECTOR, tags.detector_value(settings))

    def input_error(self, port: int, problem: str) -> UserError:
        return UserError(f"input {port} ({self._input_names[port]}): {problem}")

    def started(self) -> None:
        if self.nitems_read(0) == 0:
            self._next_packet, self._announced = 0, None

    def stopped(self) -> None:
        ended_by_itself = self.detail().done() and not has_failed()
        if ended_by_itself and (missing := self._next_packet - self.nitems_read(self._lead)) > 0:
            self.logger.warn(f"the stream ended {missing} items before the end of its last packet")

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        count, first = min(_LONGEST_CALL, len(outputs[0]), *map(len, inputs)), self.nitems_read(0)
        packets, changes = self._read_lead(first, count, len(outputs))
        for port in range(len(inputs)):
            if port != self._lead:
                self._check_agreement(port, count, packets)
        batch = Batch()
        for start, end in pairwise(sorted({first, *changes, first + count})):
            for key, value in changes.get(start, ()):
                self._apply(key, value, start)
            if not self.bits_per_layer:
                raise self.input_error(self._lead, f"no settings tag gives the modulation of item {start}")
            stretch = slice(start - first, end - first)
            self.compute([items[stretch] for items in inputs], [items[stretch] for items in outputs], start, batch)
        try:
            batch.run()
        except UserError:
            self.explain_refusal([items[:count] for items in inputs], first)
            raise
        self.consume_each(count)
        return count

    def _read_lead(self, first: int, count: int, n_outputs: int) -> tuple[dict[int, int], dict[int, list[Any]]]:
        """Packet lengths and changes of settings, by offset. Passes the tags on."""
        packets: dict[int, int] = {}
        changes: dict[int, list[Any]] = {}
        add_tag, expected, known_length = self.gateway.add_item_tag, self._next_packet, self._lengths.get
        forward_to = () if self._scheduler_copies_tags else range(n_outputs)
        for tag in self.get_tags_in_window(self._lead, 0, count):
            key, offset = tag.key, tag.offset
            if key is tags.PACKET_LEN:
                length = known_length(tag.value) or self._length(self._lead, tag)
                if offset == expected:
                    packets[offset] = length
                    expected += length
                elif packets.get(offset) != length:
                    raise self._broken_packets(offset, expected)
            elif key is tags.SETTINGS or key is tags.DETECTOR:
                changes.setdefault(offset, []).append((key, tag.value))
                if key is tags.DETECTOR:
                    continue
            for port in forward_to:
                add_tag(port, tag)
        if expected < first + count:
            raise self._broken_packets(first + count, expected)
        self._next_packet = expected
        return packets, changes

    def _check_agreement(self, port: int, count: int, packets: dict[int, int]) -> None:
        found = self.get_tags_in_window(port, 0, count, tags.PACKET_LEN)
        # After the first stage both inputs stem from one stream. A slip between them lasts, so the last tag shows it.
        for tag in found[-1:] if self._lead and len(found) == len(packets) else found:
            if packets.get(tag.offset) != (self._lengths.get(tag.value) or self._length(port, tag)):
                lead = f"input {self._lead} ({self._input_names[self._lead]})"
                problem = f"its packet of {tag.value} items at item {tag.offset} is not a packet of {lead}"
                raise self.input_error(port, problem)

    def _length(self, port: int, tag: Any) -> int:
        try:
            length = pmt.to_long(tag.value)
        except (ValueError, TypeError, RuntimeError):
            length = 0
        if length < 1:
            raise self.input_error(port, f"packet_len at item {tag.offset} is {tag.value}, not a positive integer")
        if len(self._lengths) < _REMEMBERED_LENGTHS:
            self._lengths[tag.value] = length
        return length

    def _broken_packets(self, offset: int, expected: int) -> UserError:
        if offset < expected:
            problem = f"a packet_len tag at item {offset} lies inside the packet that ends at item {expected}"
        else:
            problem = f"item {expected} starts a packet but has no packet_len tag (Stream to Tagged Stream adds them)"
        return self.input_error(self._lead, problem)

    def _apply(self, key: Any, value: Any, offset: int) -> None:
        try:
            if key is tags.DETECTOR:
                self.upstream = tags.read_detector(value)
                return
            self.bits_per_layer = tags.read_settings(value)
            if len(self.bits_per_layer) > self.max_layers:
                raise UserError(f"rank {len(self.bits_per_layer)} is more than max_layers, {self.max_layers}")
        except UserError as error:
            raise self.input_error(self._lead, f"at item {offset}, {error}") from None
