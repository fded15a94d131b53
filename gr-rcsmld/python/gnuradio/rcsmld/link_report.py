"""A receiver's results, summed up when the flowgraph ends."""

from typing import Any

from gnuradio.rcsmld.base import Block
from gnuradio.rcsmld.messages import block_from_pdu, event_from_pmt

from rcsmld.lte.grant import SI_RNTI
from rcsmld.receiver.events import CellFound, ChannelQuality, Dropped, Notice
from rcsmld.simulation.tally import Tally


class link_report(Block):
    """Prints the cell, any notices and, at the end, block error rate and throughput, each line after `label`.

    Message inputs: `results` and `status`, from one receiver. `tally` holds the counts.
    """

    def __init__(self, label: str = "Link") -> None:
        super().__init__("link_report")
        self.tally = Tally()
        self._label = label
        self._subframes = self._dropped = self._system_blocks = 0
        self.on_message("results", self._count)
        self.on_message("status", self._note)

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
                self._print(f"cell {event.pci}, {event.n_prb} PRB, {event.n_ports} ports, {event.cfo_hz:+.0f} Hz off")
            case Notice():
                self._print(event.message)

    def stopped(self) -> None:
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
