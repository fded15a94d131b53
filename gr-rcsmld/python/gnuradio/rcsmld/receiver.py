"""The whole receiver as one block."""

from collections.abc import Callable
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
from gnuradio.rcsmld.thinner import Thinner

from rcsmld.detection.rows import MAX_LAYERS
from rcsmld.errors import UserError
from rcsmld.lte.cell import Cell

MESSAGE_PORTS = (*BLOCK_PORTS, "status")
SAMPLED = "sampled"


class receiver(gr.hier_block2):
    """Samples in, one input for each antenna; transport blocks out. It decodes system information, and `rnti` if given.

    Message outputs: those of pdsch_decoder, and `status`. Most arguments are those of front_end,
    pdsch_demapper and pdsch_decoder; `method` and `options` are the fields of DetectorSettings.

    taps: use the four stage blocks instead of the fused one, and add the outputs symbols, spic, metric and llr.
        With "sampled" they carry only some thousand resource elements a second, which is all that the monitor needs.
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
        taps: bool | str = False,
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
        if taps not in (False, True, SAMPLED):
            raise UserError(f"taps must be False, True or {SAMPLED!r}, not {taps!r}")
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

        self._n_antennas, self._tx_evm = n_antennas, tx_evm
        self._tuned: list[detector | mmse_spic] = []
        self._evm_setters: list[Callable[[float], None]] = [self._demapper.set_tx_evm]
        options |= {"method": method, "tx_evm": tx_evm, "threads": threads}
        all_tapped = taps and taps != SAMPLED
        ingest = self._ingest_from(self._demapper) if all_tapped or feedback else None
        # Tags cost Python more than samples do, and only the taps show them to anyone.
        self._demapper._packet_per_symbol = bool(all_tapped)
        if all_tapped:
            self.connect(self._connect_stages(ingest, options), self._decoder)
        else:
            self._tuned.append(fused := detector(n_antennas, layers, **options))
            self.connect(self._observing(self._demapper, fused), self._decoder)
        if taps == SAMPLED:
            thinner = self._observing(self._demapper, Thinner(n_antennas, layers))
            self._connect_stages(self._ingest_from(thinner), options)
        if feedback:
            self.connect(ingest, (self._decoder, 1))
        self._connect_messages()
        if reference:
            second = detector(n_antennas, layers, reference, tx_evm=tx_evm, threads=threads)
            self._connect_reference(second, pdsch_decoder(layers, tm, category, max_iterations, threads))

    def subscribe(self, subscriber: Subscriber, after_batch: Callable[[], None] | None = None) -> None:
        """Call `subscriber` with each DecodedBlock and event, one at a time, from the blocks' own threads.

        `after_batch` follows those that came together, and is the place to write them out. The receiver waits for
        both, and an error in either ends the flowgraph.
        """
        self._outlet.subscribe(subscriber, after_batch)

    def set_options(self, **changes: Any) -> None:
        """Change fields of DetectorSettings while the flowgraph runs."""
        for block in self._tuned:
            block.set_options(**changes)
        if "tx_evm" in changes:
            for set_tx_evm in self._evm_setters:
                set_tx_evm(changes["tx_evm"] or 0.0)

    def set_method(self, method: str) -> None:
        self.set_options(method=method)

    def set_alpha(self, alpha: float | None) -> None:
        self.set_options(alpha=alpha)

    def _observing(self, source: Block, block: Block) -> Block:
        """Gives `block` the y, h, noise_var and ce_var of `source`."""
        for port in range(4):
            self.connect((source, port), (block, port))
        return block

    def _ingest_from(self, source: Block) -> Block:
        ingest = channel_ingest(self._n_antennas, self.max_layers, self._tx_evm)
        self._evm_setters.append(ingest.set_tx_evm)
        return self._observing(source, ingest)

    def _connect_stages(self, ingest: Block | None, options: dict[str, Any]) -> Block:
        spic = mmse_spic(self.max_layers, **options)
        metric, combiner = rcsmld_metric(self.max_layers), llr_combiner(self.max_layers)
        self._tuned.append(spic)
        self.connect(ingest, spic, combiner)
        self.connect(ingest, metric, (combiner, 1))
        self.connect((spic, 1), (metric, 1))
        for port, source in enumerate([(spic, 2), spic, metric, combiner]):
            self.connect(source, (self, port))
        return combiner

    def _connect_reference(self, second: detector, decoder: Block) -> None:
        self._evm_setters.append(lambda tx_evm: second.set_options(tx_evm=tx_evm))
        self.connect(self._observing(self._demapper, second), decoder)
        self.message_port_register_hier_out("reference")
        self.msg_connect(decoder, "results", self, "reference")

    def _connect_messages(self) -> None:
        # A message sink ends with the first of its senders. So one block speaks for all, and ends with the decoder.
        self._speaker = speaker = Block("receiver")
        speaker.on_message("end", lambda message: None)
        self.msg_connect(self._decoder, "results", speaker, "end")
        self._outlet = self._demapper.outlet = self._decoder.outlet = Outlet(speaker, MESSAGE_PORTS)
        self._front_end._enclose(self._outlet)
        for port in MESSAGE_PORTS:
            self.message_port_register_hier_out(port)
            self.msg_connect(speaker, port, self, port)
