"""The inputs that channel_ingest and the fused detector share: y, H and the noise."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio.rcsmld import tags
from gnuradio.rcsmld.base import check_range, optional_ports
from gnuradio.rcsmld.element_block import ElementBlock
from numpy.typing import ArrayLike

from rcsmld.detection.detector import checked_covariance
from rcsmld.detection.rows import MAX_LAYERS, MAX_RX
from rcsmld.errors import UserError

OBSERVATION_NAMES = ("y", "h", "noise_var", "ce_var")

Modulation = str | Sequence[str] | None
Observation = tuple[np.ndarray, np.ndarray, np.ndarray | float, np.ndarray | float]


def observation_types(n_antennas: int, max_layers: int) -> list[Any]:
    check_range("n_antennas", n_antennas, 1, MAX_RX)
    check_range("max_layers", max_layers, 1, MAX_LAYERS)
    return [(np.complex64, (n_antennas,)), (np.complex64, (n_antennas, max_layers)), np.float32, np.float32]


class ObservationBlock(ElementBlock):
    """`modulation` and `noise_var` stand in for the settings tag and the third input where those are absent."""

    def __init__(
        self,
        name: str,
        out_type: Any,
        n_antennas: int,
        max_layers: int,
        modulation: Modulation,
        noise_var: float | None,
        noise_covariance: ArrayLike | None,
    ) -> None:
        in_sig = optional_ports(2, observation_types(n_antennas, max_layers))
        super().__init__(name, OBSERVATION_NAMES, in_sig, [out_type], max_layers)
        self._given_bits = tags.bits_per_layer(modulation, max_layers) if modulation else ()
        if len(self._given_bits) > max_layers:
            raise UserError(f"modulation lists {len(self._given_bits)} layers, but max_layers is {max_layers}")
        self.bits_per_layer = self._given_bits
        self._n_antennas = n_antennas
        self.set_noise_var(noise_var)
        self.set_noise_covariance(noise_covariance)

    def set_noise_covariance(self, noise_covariance: ArrayLike | None) -> None:
        """[n_antennas, n_antennas], of interference or coloured noise. It adds to the noise variance."""
        given = noise_covariance
        self.covariance = None if given is None else checked_covariance(given, (), self._n_antennas)

    def set_noise_var(self, noise_var: float | None) -> None:
        if noise_var is not None and not 0 <= noise_var < math.inf:
            raise UserError(f"noise_var must be a variance, 0 or more, not {noise_var!r}")
        self._noise_var = noise_var

    def explain_refusal(self, inputs: Sequence[np.ndarray], offset: int) -> None:
        for port, variances in enumerate(inputs[2:], 2):
            if (negative := variances < 0).any():
                item = int(negative.argmax())
                raise self.input_error(port, f"item {offset + item} is {variances[item]:g}, a negative variance")

    def observation(self, inputs: Sequence[np.ndarray], offset: int) -> Observation:
        """y, h, noise_var and ce_var."""
        if offset == 0 and self._given_bits and not self.get_tags_in_range(0, 0, 1, tags.SETTINGS):
            self.add_item_tag(0, 0, tags.SETTINGS, tags.settings_value(self._given_bits))
        if len(inputs) > 2:
            return inputs[0], inputs[1], inputs[2], inputs[3] if len(inputs) > 3 else 0.0
        if self._noise_var is None and self.covariance is None:
            raise self.input_error(2, "connect it, or set the parameter noise_var")
        return inputs[0], inputs[1], float(self._noise_var or 0), 0.0
