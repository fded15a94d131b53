"""The four stages in one block."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio.rcsmld.element_block import llr_type
from gnuradio.rcsmld.observation_block import Modulation, ObservationBlock
from gnuradio.rcsmld.tuning import Tunable
from numpy.typing import ArrayLike

from rcsmld.detection.settings import DetectorSettings
from rcsmld.detection.stages import Batch, stages_for

_DEFAULTS = DetectorSettings()


class detector(Tunable, ObservationBlock):
    """The inputs of channel_ingest and the output of llr_combiner, at less cost than the four blocks.

    `method` and `options` are the fields of DetectorSettings, such as effort, candidates, alpha and tx_evm.
    """

    def __init__(
        self,
        n_antennas: int = 4,
        max_layers: int = 4,
        method: str = "rcsmld",
        modulation: Modulation = None,
        noise_var: float | None = None,
        noise_covariance: ArrayLike | None = None,
        **options: Any,
    ) -> None:
        ObservationBlock.__init__(
            self, "detector", llr_type(max_layers), n_antennas, max_layers, modulation, noise_var, noise_covariance
        )
        self.set_options(method=method, **options)

    def compute(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray], offset: int, batch: Batch) -> None:
        settings = self.settings_over(_DEFAULTS)
        self.announce(settings, offset)
        stages = stages_for(self.bits_per_layer, settings)
        stages.detect(*self.observation(inputs, offset), outputs[0], covariance=self.covariance, batch=batch)
