"""The third stage of the detector."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio.rcsmld.channel_ingest import MODEL_TYPE
from gnuradio.rcsmld.element_block import ElementBlock, llr_type
from gnuradio.rcsmld.mmse_spic import CANDIDATES_TYPE
from gnuradio.rcsmld.tuning import Tunable

from rcsmld.detection.stages import Batch, stages_for


class rcsmld_metric(Tunable, ElementBlock):
    """Scores the vectors that the candidates span, and takes LLRs from the scores (II-A, III-C, E, F and IV).

    Inputs: model, candidates. Output: llr, with NaN for a bit on which all vectors agree. It follows the settings of
    the mmse_spic block before it; `options` override them, and are meant for reduction, ce_aware, gibbs and log_sum.
    """

    def __init__(self, max_layers: int = 4, **options: Any) -> None:
        names, in_sig = ["model", "candidates"], [MODEL_TYPE, CANDIDATES_TYPE]
        ElementBlock.__init__(self, "rcsmld_metric", names, in_sig, [llr_type(max_layers)], max_layers, lead=1)
        self.set_options(**options)

    def compute(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray], offset: int, batch: Batch) -> None:
        settings = self.settings_over(self.upstream)
        self.announce(settings, offset)
        stages_for(self.bits_per_layer, settings).metric(inputs[0], inputs[1], outputs[0], batch)
