"""What every block of ours needs from GNU Radio's Python gateway, and does not get."""

import copy
from collections import deque
from collections.abc import Callable, Sequence
from itertools import repeat
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from gnuradio.rcsmld.buffers import as_array
from gnuradio.rcsmld.running import report_failure

from rcsmld.errors import UserError

WORK_DONE = -1
WORK_CALLED_PRODUCE = -2
_BUFFERED_BATCHES = 8

# A flowgraph holds no reference to its Python blocks, and crashes if one is collected. Those that have stopped are
# kept for a while, since a flowgraph may be started again.
_alive: set["Block"] = set()
_stopped: deque["Block"] = deque(maxlen=64)


class Block(gr.basic_block):
    """A block that stays alive, and whose errors end the flowgraph.

    Subclasses write `process` in place of `general_work`, and may write `started` and `stopped`.
    """

    def __init__(self, name: str, in_sig: Any = None, out_sig: Any = None) -> None:
        gr.basic_block.__init__(self, name, in_sig, out_sig)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        # A source that returns nothing would otherwise sleep for 250 ms.
        if not in_sig:
            self.set_blkd_input_timer_value(10)
        self._handlers: dict[str, tuple[Any, Callable[[Any], None]]] = {}
        self._running = self._failed = False
        _alive.add(self)

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        """Consume input, and return the number of items written, or WORK_DONE."""
        raise NotImplementedError

    def started(self) -> None:
        """Called in the block's thread, before any work."""

    def stopped(self) -> None:
        """Called in the block's thread after the last work and the last message, also when a block has failed."""

    def on_message(self, name: str, handler: Callable[[Any], None]) -> None:
        """Add a message input."""
        port = pmt.intern(name)
        if not self.has_msg_port(port):
            self.message_port_register_in(port)

        def guarded(message: Any) -> None:
            if not self._failed:
                self._guarded(handler, message)

        # The gateway finds a handler by its name on the block.
        guarded.__name__ = f"_on_{name}_message"
        setattr(self, guarded.__name__, guarded)
        self.set_msg_handler(port, guarded)
        self._handlers[name] = port, guarded

    def work_in_batches(self, n_items: int) -> None:
        """Be called only with room for `n_items`. That also enlarges the buffers of stock blocks upstream."""
        self.set_output_multiple(n_items)
        # The scheduler's own choice, two batches less one item, would have this block and the next take turns.
        for port, _ in enumerate(self.out_sig()):
            self.set_min_output_buffer(port, _BUFFERED_BATCHES * n_items)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def handle_general_work(
        self, noutput_items: int, ninput_items: Sequence[int], input_items: Sequence[Any], output_items: Sequence[Any]
    ) -> int:
        inputs = map(as_array, input_items, self.in_sig().port_types(len(input_items)), ninput_items)
        outputs = map(as_array, output_items, self.out_sig().port_types(len(output_items)), repeat(noutput_items))
        return self.general_work(list(inputs), list(outputs))

    def general_work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        produced = None if self._failed else self._guarded(self.process, input_items, output_items)
        return WORK_DONE if produced is None else produced

    def start(self) -> bool:
        _alive.add(self)
        self._running, self._failed = True, False
        self._guarded(self.started)
        return True

    def stop(self) -> bool:
        # The scheduler leaves behind the messages that arrive just before their sender ends.
        for port, handler in self._handlers.values():
            while (message := self.delete_head_nowait(port)) is not None:
                handler(message)
        self._guarded(self.stopped)
        self._running = False
        _stopped.append(self)
        _alive.discard(self)
        return True

    def _guarded(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except Exception as error:
            if not self._failed:
                self._fail(error)
            return None

    def _fail(self, error: Exception) -> None:
        self._failed = True
        if isinstance(error, UserError):
            error = copy.copy(error)
            error.args = (f"{self.name()}: {error}",)
        report_failure(error)
        # An ending block takes its stream neighbours with it. One that has none must ask the others to end.
        if not (self.detail().ninputs() or self.detail().noutputs()):
            for block in list(_alive):
                block._failed |= block._running


def optional_ports(required: int, types: Sequence[Any]) -> Any:
    """A signature whose ports after the first `required` may be left open."""
    return gr.py_io_signature(required, len(types), types)


def check_range(name: str, value: int, low: int, high: int) -> int:
    if not isinstance(value, int | np.integer) or not low <= value <= high:
        raise UserError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return int(value)
