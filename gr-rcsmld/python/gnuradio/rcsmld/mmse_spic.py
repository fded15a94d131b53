"""The second stage of the detector."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio.rcsmld.base import optional_ports
from gnuradio.rcsmld.channel_ingest import MODEL_TYPE
from gnuradio.rcsmld.element_block import ElementBlock, llr_type
from gnuradio.rcsmld.tuning import Tunable

from rcsmld.detection.stages import CANDIDATE_WIDTH, SYMBOLS_WIDTH, Batch, stages_for

CANDIDATES_TYPE = (np.uint8, (CANDIDATE_WIDTH,))
SYMBOLS_TYPE = (np.float32, (SYMBOLS_WIDTH,))


class mmse_spic(Tunable, ElementBlock):
    """MMSE filtering with soft interference cancellation: first LLRs, and the candidates for the search (III-A, D).

    Input: model. Outputs: llr, and optionally candidates and symbols. `method` and `options` are the fields of
    DetectorSettings; a detector tag hands them to the later stages.
    """

    def __init__(self, max_layers: int = 4, method: str = "rcsmld", **options: Any) -> None:
        out_sig = optional_ports(1, [llr_type(max_layers), CANDIDATES_TYPE, SYMBOLS_TYPE])
        ElementBlock.__init__(self, "mmse_spic", ["model"], [MODEL_TYPE], out_sig, max_layers)
        self.set_options(method=method, **options)

    def compute(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray], offset: int, batch: Batch) -> None:
        settings = self.settings_over(self.upstream)
        self.announce(settings, offset)
        candidates = outputs[1] if len(outputs) > 1 else np.empty(len(inputs[0]), CANDIDATES_TYPE)
        symbols = outputs[2] if len(outputs) > 2 else None
        stages_for(self.bits_per_layer, settings).spic(inputs[0], outputs[0], candidates, symbols, batch)
