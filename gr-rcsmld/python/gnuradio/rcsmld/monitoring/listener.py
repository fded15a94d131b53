"""Reading a receiver's messages in batches."""

import time
from collections.abc import Callable
from typing import Any

import pmt
from gnuradio.rcsmld.base import Block
from gnuradio.rcsmld.messages import blocks_in, event_from_pmt

from rcsmld.errors import UserError

# Waking a Python block costs more than reading a message, and a link sends 2000 results a second.
_GATHER_S = 0.1


class Listener(Block):
    """Hands each message to `take`: as an event if `port` is "status", or else as the blocks that it tells of."""

    def __init__(self, port: str, take: Callable[[Any], None]) -> None:
        super().__init__("monitor")
        self._port, self._take = port, take
        self.on_message(port, self._drain)

    def _drain(self, message: Any) -> None:
        time.sleep(_GATHER_S)
        port = pmt.intern(self._port)
        try:
            while message is not None:
                for item in [event_from_pmt(message)] if self._port == "status" else blocks_in(message):
                    self._take(item)
                message = self.delete_head_nowait(port)
        except UserError as error:
            raise UserError(f"input {self._port}: {error}") from None
