"""Small blocks and wiring for the tests of our blocks."""

import time

import numpy as np
import pmt
from gnuradio import blocks, gr, rcsmld
from gnuradio.rcsmld.base import WORK_DONE, Block

from rcsmld.receiver.records import DecodedBlock

TIME_LIMIT_S = 90


def run(top):
    rcsmld.run(top, timeout=TIME_LIMIT_S)


class ArraySource(Block):
    """Sends `items` [n, ...] with `tags`, (offset, key, Python value). With `cuts`, in random pieces up to that."""

    def __init__(self, items, tags=(), cuts=None, seed=0):
        super().__init__("array_source", None, [(items.dtype, items.shape[1:])])
        self._items, self._tags, self._cuts, self._rng = items, list(tags), cuts, np.random.default_rng(seed)

    def process(self, inputs, outputs):
        first = self.nitems_written(0)
        count = min(len(outputs[0]), len(self._items) - first)
        if self._cuts:
            count = min(count, int(self._rng.integers(1, self._cuts + 1)))
            time.sleep(0.001)
        outputs[0][:count] = self._items[first : first + count]
        for offset, key, value in self._tags:
            if first <= offset < first + count:
                self.add_item_tag(0, offset, pmt.intern(key), pmt.to_pmt(value))
        return count or WORK_DONE


class ArraySink(Block):
    def __init__(self, item_type, on_items=None):
        super().__init__("array_sink", [item_type])
        self._pieces, self._tags, self._on_items = [np.empty(0, item_type)], [], on_items

    def process(self, inputs, outputs):
        self._pieces.append(inputs[0].copy())
        self._tags += self.get_tags_in_window(0, 0, len(inputs[0]))
        if self._on_items:
            self._on_items(self.nitems_read(0))
        self.consume_each(len(inputs[0]))
        return 0

    @property
    def items(self):
        return np.concatenate(self._pieces)

    def tags(self, key):
        return [(tag.offset, pmt.to_python(tag.value)) for tag in self._tags if str(tag.key) == key]


class MessageSink(Block):
    def __init__(self, top, sender, *ports):
        super().__init__("message_sink")
        self.messages = {port: [] for port in ports}
        for port in ports:
            self.on_message(port, self.messages[port].append)
            top.msg_connect(sender, port, self, port)


def file_source(path, items):
    """GNU Radio's own, whose buffer is small unless our block enlarges it."""
    items.tofile(path)
    return blocks.file_source(items[0].nbytes, str(path))


def receive(samples, sample_rate, cuts=None, **options):
    """Everything that the receiver block reports for samples [antennas, n]."""
    top, receiver, found = gr.top_block(), rcsmld.receiver(sample_rate, len(samples), **options), []
    receiver.subscribe(found.append)
    for port, antenna in enumerate(samples):
        top.connect(ArraySource(antenna, cuts=cuts, seed=port), (receiver, port))
    discard_taps(top, receiver, options.get("taps"))
    run(top)
    return found


def discard_taps(top, receiver, has_taps=True):
    for port, kind in enumerate(receiver.tap_types if has_taps else []):
        top.connect((receiver, port), blocks.null_sink(np.dtype(kind).itemsize))


def decoded(found):
    return [item for item in found if isinstance(item, DecodedBlock)]
