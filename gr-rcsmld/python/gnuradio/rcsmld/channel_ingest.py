"""The first stage of the detector."""

from collections.abc import Sequence

import numpy as np
from gnuradio.rcsmld.observation_block import Modulation, ObservationBlock
from numpy.typing import ArrayLike

from rcsmld.detection.settings import DetectorSettings
from rcsmld.detection.stages import MODEL_WIDTH, Batch, stages_for

MODEL_TYPE = (np.float32, (MODEL_WIDTH,))


class channel_ingest(ObservationBlock):
    """Checks and whitens y = H x + noise, and reduces it to G = H^H H and z = H^H y.

    Inputs: y [n_antennas], h [n_antennas, max_layers], and optionally noise_var and ce_var. Output: model.
    `tx_evm` is the transmitter's error as a fraction. `modulation` (one name for max_layers layers, or a name for each
    layer) and `noise_var` serve streams that have no settings tag and no third input. `noise_covariance`, a matrix
    [n_antennas, n_antennas] for interference or coloured noise, adds to the noise.
    """

    def __init__(
        self,
        n_antennas: int = 4,
        max_layers: int = 4,
        tx_evm: float = 0.0,
        modulation: Modulation = None,
        noise_var: float | None = None,
        noise_covariance: ArrayLike | None = None,
    ) -> None:
        super().__init__("channel_ingest", MODEL_TYPE, n_antennas, max_layers, modulation, noise_var, noise_covariance)
        self.set_tx_evm(tx_evm)

    def set_tx_evm(self, tx_evm: float) -> None:
        self._settings = DetectorSettings(tx_evm=tx_evm)

    def compute(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray], offset: int, batch: Batch) -> None:
        stages = stages_for(self.bits_per_layer, self._settings)
        stages.ingest(*self.observation(inputs, offset), outputs[0], covariance=self.covariance, batch=batch)
