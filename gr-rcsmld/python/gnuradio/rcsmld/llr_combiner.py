"""The last stage of the detector."""

from collections.abc import Sequence

import numpy as np
from gnuradio.rcsmld.element_block import ElementBlock, llr_type
from gnuradio.rcsmld.tuning import Tunable

from rcsmld.detection.stages import Batch, stages_for


class llr_combiner(Tunable, ElementBlock):
    """alpha * metric + (1 - alpha) * spic, and the rule for a missing bit (III-B).

    Inputs: spic, metric. Output: llr. With None, `alpha` and `combining` follow the stages before it.
    """

    def __init__(self, max_layers: int = 4, alpha: float | None = None, combining: bool | None = None) -> None:
        llr = llr_type(max_layers)
        ElementBlock.__init__(self, "llr_combiner", ["spic", "metric"], [llr, llr], [llr], max_layers, lead=1)
        self.set_options(alpha=alpha, combining=combining)

    def compute(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray], offset: int, batch: Batch) -> None:
        settings = self.settings_over(self.upstream)
        self.announce(settings, offset)
        stages_for(self.bits_per_layer, settings).combine(inputs[0], inputs[1], outputs[0], batch)
