"""The monitor block."""

from typing import Any

import numpy as np
from gnuradio import blocks, gr
from gnuradio.rcsmld.monitoring.cell_state import CellState
from gnuradio.rcsmld.monitoring.link_counts import LinkCounts
from gnuradio.rcsmld.monitoring.listener import Listener
from gnuradio.rcsmld.monitoring.sampler import CURVES, Sampler, tap_types

from rcsmld.errors import UserError
from rcsmld.receiver.events import Event
from rcsmld.receiver.records import DecodedBlock


class monitor(gr.hier_block2):
    """Constellations, LLR histograms, SINR, BLER, throughput and the cell's state, in the widget that `qwidget` gives.

    Inputs: symbols, spic, metric and llr, from a receiver with taps or from the stage blocks. Message inputs, all
    optional: `results`, for that receiver's summaries or results; its `status`; and `reference`, other results.
    It draws a sample of the streams every `update_s` seconds and never holds them up. A QApplication must exist.
    """

    def __init__(
        self,
        max_layers: int = 4,
        title: str = "",
        reference_label: str = "MMSE",
        history_s: float = 30.0,
        update_s: float = 0.4,
    ) -> None:
        from gnuradio.rcsmld.monitoring.panel import Panel

        if not 5 <= history_s <= 3600:
            raise UserError(f"history_s must be 5 to 3600 seconds, not {history_s!r}")
        if not 0.05 <= update_s <= 5:
            raise UserError(f"update_s must be 0.05 to 5 seconds, not {update_s!r}")
        sizes = [np.dtype(kind).itemsize for kind in tap_types(max_layers)]
        super().__init__("monitor", gr.io_signature.makev(4, 4, sizes), gr.io_signature(0, 0, 0))
        sampler, cell, link, reference = Sampler(max_layers, update_s), CellState(), LinkCounts(), LinkCounts()
        self._cell, self._link = cell, link
        self.panel = Panel(sampler, cell, link, reference, title, reference_label, history_s)

        for port in range(len(sizes)):
            self.connect((self, port), (sampler, port))
        curves = blocks.vector_to_streams(gr.sizeof_gr_complex, max_layers * len(CURVES))
        self.connect(sampler, curves)
        for layer, plot in enumerate(self.panel.constellations):
            for curve in range(len(CURVES)):
                self.connect((curves, layer * len(CURVES) + curve), (plot.sink, curve))
        # A message sink ends with the first of its senders, so each port has its own.
        takers: dict[str, Any] = {"results": link.add, "status": cell.note, "reference": reference.add}
        for name, take in takers.items():
            self.message_port_register_hier_in(name)
            self.msg_connect(self, name, Listener(name, take), name)

    def note(self, item: DecodedBlock | Event) -> None:
        """`receiver.subscribe(monitor.note)` does what connecting the inputs `results` and `status` does."""
        if isinstance(item, DecodedBlock):
            self._link.add(item)
        else:
            self._cell.note(item)

    def qwidget(self) -> Any:
        """A PyQt widget. Unlike those of GNU Radio's own sinks, it needs no sip.wrapinstance."""
        return self.panel
