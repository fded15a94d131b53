"""A receiver's results, summed up when the flowgraph ends."""

import threading
from collections.abc import Callable
from typing import Any

from gnuradio import gr
from gnuradio.rcsmld.base import Block
from gnuradio.rcsmld.messages import block_from_pdu, event_from_pmt

from rcsmld.lte.grant import SI_RNTI
from rcsmld.receiver.events import CellFound, ChannelQuality, Dropped, Notice
from rcsmld.simulation.tally import Tally


class link_report(gr.hier_block2):
    """Prints the cell, any notices and, at the end, block error rate and throughput, each line after `label`.

    Message inputs: `results` and `status`, each from one sender. `tally` holds the counts.
    """

    def __init__(self, label: str = "Link") -> None:
        super().__init__("link_report", gr.io_signature(0, 0, 0), gr.io_signature(0, 0, 0))
        self.tally = Tally()
        self._label = label
        self._subframes = self._dropped = self._system_blocks = 0
        self._ended: dict[str, bool] = {}  # of the ports that are connected
        self._lock = threading.Lock()
        # A message sink ends with the first of its senders, and a demapper ends before its decoder.
        for name, handler in {"results": self._count, "status": self._note}.items():
            self.message_port_register_hier_in(name)
            self.msg_connect(self, name, _Port(name, handler, self._follow), name)

    def _follow(self, port: str, ended: bool) -> None:
        with self._lock:
            self._ended[port] = ended
            if "results" in self._ended and all(self._ended.values()):
                self._sum_up()

    def _count(self, message: Any) -> None:
        block = block_from_pdu(message)
        if block.rnti == SI_RNTI:
            self._system_blocks += block.crc_ok
        else:
            self.tally.add(block)

    def _note(self, message: Any) -> None:
        match event := event_from_pmt(message):
            case ChannelQuality():
                self._subframes += event.subframes
            case Dropped():
                self._dropped += event.subframes
            case CellFound():
                self._print(f"cell {event.pci}, {event.n_prb} PRB, {event.n_ports}-port, {event.cfo_hz:+.0f} Hz off")
            case Notice():
                self._print(event.message)

    def _sum_up(self) -> None:
        tally = self.tally
        parts = [f"{tally.blocks} blocks"]
        if tally.blocks:
            parts += [f"BLER {tally.bler:.1%}", f"{tally.throughput_fraction:.1%} of peak throughput"]
        if tally.blocks and self._subframes:
            parts.append(f"{tally.delivered_bits / self._subframes / 1e3:.2f} Mb/s over {self._subframes} subframes")
        if self._system_blocks:
            parts.append(f"{self._system_blocks} of system information")
        if self._dropped:
            parts.append(f"{self._dropped} subframes dropped")
        self._print(", ".join(parts))

    def _print(self, text: str) -> None:
        print(f"{self._label}: {text}\n", end="", flush=True)


class _Port(Block):
    def __init__(self, name: str, handler: Callable[[Any], None], follow: Callable[[str, bool], None]) -> None:
        super().__init__("link_report")
        self._port, self._follow = name, follow
        self.on_message(name, handler)

    def started(self) -> None:
        self._follow(self._port, False)

    def stopped(self) -> None:
        self._follow(self._port, True)
