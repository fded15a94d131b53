"""The whole receiver as one block."""

from typing import Any

import numpy as np
from gnuradio import gr
from gnuradio.rcsmld.base import Block
from gnuradio.rcsmld.channel_ingest import channel_ingest
from gnuradio.rcsmld.detector import detector
from gnuradio.rcsmld.element_block import llr_type
from gnuradio.rcsmld.front_end import front_end
from gnuradio.rcsmld.llr_combiner import llr_combiner
from gnuradio.rcsmld.messages import BLOCK_PORTS, Outlet, Subscriber
from gnuradio.rcsmld.mmse_spic import SYMBOLS_TYPE, mmse_spic
from gnuradio.rcsmld.pdsch_decoder import pdsch_decoder
from gnuradio.rcsmld.pdsch_demapper import pdsch_demapper
from gnuradio.rcsmld.rcsmld_metric import rcsmld_metric

from rcsmld.detection.rows import MAX_LAYERS
from rcsmld.errors import UserError
from rcsmld.lte.cell import Cell

MESSAGE_PORTS = (*BLOCK_PORTS, "status")


class receiver(gr.hier_block2):
    """Samples in, one input for each antenna; transport blocks out. It decodes system information, and `rnti` if given.

    Message outputs: `pdus`, `results` and `packets` of pdsch_decoder, and `status`. Most arguments are those of
    front_end, pdsch_demapper and pdsch_decoder; `method` and `options` are the fields of DetectorSettings.

    taps: use the four stage blocks instead of the fused one, and add the outputs symbols, spic, metric and llr.
    feedback: detect a grant again when its CRC fails.
    reference: a second method, such as "mmse", to run on the same estimates. Its results go to the port `reference`.
    true_channel: add an input for the emulator's true channel. It needs `known_cell`.
    """

    def __init__(
        self,
        sample_rate: float = 1.92e6,
        n_antennas: int = 1,
        rnti: int | None = None,
        tm: int = 3,
        p_a_db: float | None = None,
        p_b: int | None = None,
        *,
        qam256: bool = False,
        category: int = 5,
        pci: int | None = None,
        known_cell: Cell | None = None,
        true_channel: bool = False,
        live: bool = False,
        batch_ms: float = 10.0,
        taps: bool = False,
        feedback: bool = False,
        reference: str | None = None,
        max_iterations: int = 8,
        method: str = "rcsmld",
        tx_evm: float = 0.0,
        threads: int = 1,
        **options: Any,
    ) -> None:
        if true_channel and (known_cell is None or live):
            raise UserError("true_channel needs known_cell, and cannot be live: the two streams must stay in step")
        front = front_end(sample_rate, n_antennas, pci, known_cell, live, batch_ms)
        layers = min(n_antennas, MAX_LAYERS)
        n_inputs = n_antennas + true_channel
        tap_types = [SYMBOLS_TYPE] + [llr_type(layers)] * 3
        tap_sizes = [np.dtype(kind).itemsize for kind in tap_types]
        super().__init__(
            "receiver",
            gr.io_signature(n_inputs, n_inputs, gr.sizeof_gr_complex),
            gr.io_signature.makev(4, 4, tap_sizes) if taps else gr.io_signature(0, 0, 0),
        )
        self.max_layers, self.tap_types = layers, tap_types
        self._front_end = front
        self._demapper = pdsch_demapper(n_antennas, layers, rnti, tm, p_a_db, p_b, qam256, tx_evm)
        self._decoder = pdsch_decoder(layers, tm, category, max_iterations, threads)
        for port in range(n_antennas):
            self.connect((self, port), (front, port))
        self.connect(front, self._demapper)
        if true_channel:
            self.connect((self, n_antennas), (self._demapper, 1))

        self._ingest = channel_ingest(n_antennas, layers, tx_evm) if taps or feedback else None
        options |= {"method": method, "tx_evm": tx_evm, "threads": threads}
        self._tuned = mmse_spic(layers, **options) if taps else detector(n_antennas, layers, **options)
        for block in filter(None, [self._ingest, None if taps else self._tuned]):
            for port in range(4):
                self.connect((self._demapper, port), (block, port))
        self.connect(self._connect_stages() if taps else self._tuned, self._decoder)
        if feedback:
            self.connect(self._ingest, (self._decoder, 1))
        self._connect_messages()
        self._reference = detector(n_antennas, layers, reference, tx_evm=tx_evm, threads=threads) if reference else None
        if self._reference:
            self._connect_reference(pdsch_decoder(layers, tm, category, max_iterations, threads))

    def subscribe(self, subscriber: Subscriber) -> None:
        """Call `subscriber` with each DecodedBlock and event, one at a time, from the blocks' own threads.

        The receiver waits for it, and an error in it ends the flowgraph.
        """
        self._outlet.subscribe(subscriber)

    def set_options(self, **changes: Any) -> None:
        """Change fields of DetectorSettings while the flowgraph runs."""
        self._tuned.set_options(**changes)
        if "tx_evm" in changes:
            for block in filter(None, [self._ingest, self._demapper]):
                block.set_tx_evm(changes["tx_evm"] or 0.0)
            if self._reference:
                self._reference.set_options(tx_evm=changes["tx_evm"])

    def set_method(self, method: str) -> None:
        self.set_options(method=method)

    def set_alpha(self, alpha: float | None) -> None:
        self.set_options(alpha=alpha)

    def _connect_stages(self) -> Block:
        spic = self._tuned
        self._metric = metric = rcsmld_metric(self.max_layers)
        self._combiner = combiner = llr_combiner(self.max_layers)
        self.connect(self._ingest, spic, combiner)
        self.connect(self._ingest, metric, (combiner, 1))
        self.connect((spic, 1), (metric, 1))
        for port, source in enumerate([(spic, 2), spic, metric, combiner]):
            self.connect(source, (self, port))
        return combiner

    def _connect_reference(self, decoder: Block) -> None:
        for port in range(4):
            self.connect((self._demapper, port), (self._reference, port))
        self.connect(self._reference, decoder)
        self.message_port_register_hier_out("reference")
        self.msg_connect(decoder, "results", self, "reference")

    def _connect_messages(self) -> None:
        # A message sink ends with the first of its senders. So one block speaks for all, and ends with the decoder.
        self._speaker = speaker = Block("receiver")
        speaker.on_message("end", lambda message: None)
        self.msg_connect(self._decoder, "results", speaker, "end")
        self._outlet = self._demapper.outlet = self._decoder.outlet = Outlet(speaker, MESSAGE_PORTS)
        self._front_end.share_outlet(self._outlet)
        for port in MESSAGE_PORTS:
            self.message_port_register_hier_out(port)
            self.msg_connect(speaker, port, self, port)
