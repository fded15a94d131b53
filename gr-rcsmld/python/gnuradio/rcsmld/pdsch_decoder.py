"""From LLRs to transport blocks."""

from collections.abc import Sequence

import numpy as np
from gnuradio.rcsmld import tags
from gnuradio.rcsmld.base import Block, optional_ports
from gnuradio.rcsmld.channel_ingest import MODEL_TYPE
from gnuradio.rcsmld.element_block import llr_type
from gnuradio.rcsmld.grant_reader import GrantReader
from gnuradio.rcsmld.messages import BLOCK_PORTS, Outlet

from rcsmld.detection.settings import DetectorSettings
from rcsmld.lte.ue import UeConfig
from rcsmld.receiver.decoder import TransportDecoder

_ANY_RNTI = 1  # the grants name the RNTI; the decoder needs the UE only for its soft buffer


class pdsch_decoder(Block):
    """Descrambling, HARQ combining, turbo decoding and the CRC.

    Inputs: llr, and optionally the model of channel_ingest. With it, a grant whose CRC fails is detected again with
    the turbo decoder's output. Message outputs: `pdus`, each transport block that passes; `results`, every attempt;
    `summaries`, the same in brief and many to a message; `packets`, what pdsch_source was given. `tm` and `category`
    set the size of the soft buffer (36.212 5.1.4.1.2).
    """

    def __init__(
        self, max_layers: int = 4, tm: int = 3, category: int = 5, max_iterations: int = 8, threads: int = 1
    ) -> None:
        ue = UeConfig(_ANY_RNTI, tm, category=category)
        self._decoder = TransportDecoder(ue, max_iterations, threads, feedback=DetectorSettings())
        super().__init__("pdsch_decoder", optional_ports(1, [llr_type(max_layers), MODEL_TYPE]))
        self.outlet = Outlet(self, BLOCK_PORTS)
        self._reader = GrantReader(self, "llr")

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        count, first = min(map(len, inputs)), self.nitems_read(0)
        # Feedback detects again with the settings that made these LLRs.
        for tag in self.get_tags_in_window(0, 0, count, tags.DETECTOR):
            if tag.offset > first:
                count = tag.offset - first
                break
            self._decoder.feedback = tags.read_detector(tag.value)
        grants = [(*tagged[:3], *items) for tagged, items in self._reader.read(inputs, count)]
        self.outlet.publish_blocks(self._decoder.decode_many(grants))
        self.consume_each(count)
        return 0
