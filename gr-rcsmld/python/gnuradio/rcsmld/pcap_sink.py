"""Transport blocks to a file for Wireshark."""

import weakref
from typing import Any

from gnuradio.rcsmld.base import Block
from gnuradio.rcsmld.messages import block_from_pdu

from rcsmld.recordings.pcap import PcapWriter


class pcap_sink(Block):
    """Writes MAC-LTE packets that Wireshark dissects with no set-up. The file is valid after every packet.

    Message input: `pdus`, from a receiver or decoder. `path` may be a named pipe that Wireshark is reading.
    A file that exists is refused, unless `overwrite` is set.
    """

    def __init__(self, path: str, overwrite: bool = False) -> None:
        self._writer = PcapWriter(path, overwrite)
        super().__init__("pcap_sink")
        weakref.finalize(self, self._writer.close)  # not at a stop: a flowgraph may be started again
        self.on_message("pdus", self._write)

    def _write(self, pdu: Any) -> None:
        self._writer.add(block_from_pdu(pdu))
