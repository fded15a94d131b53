"""A sample of the detector's input, from which a display can be fed at little cost."""

import time
from collections.abc import Sequence

import numpy as np
from gnuradio.rcsmld import tags
from gnuradio.rcsmld.base import Block
from gnuradio.rcsmld.observation_block import observation_types
from gnuradio.rcsmld.settings_reader import SettingsReader

ITEMS = 400
_ROOM = 4 * ITEMS
_PERIOD_S = 0.2


class Thinner(Block):
    """Passes on about ITEMS resource elements of y, h, noise_var and ce_var every so often, with their settings."""

    def __init__(self, n_antennas: int, max_layers: int) -> None:
        types = observation_types(n_antennas, max_layers)
        super().__init__("thinner", types, types)
        # With less, the scheduler would ask for a forecast a dozen times whenever it wakes.
        self.work_in_batches(_ROOM)
        self._settings = SettingsReader(self, 0)
        self._due = 0.0

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        count, written = min(map(len, inputs)), 0
        stretches = self._settings.stretches(count)
        if (now := time.monotonic()) >= self._due and len(outputs[0]) >= min(count, 2 * ITEMS + len(stretches)):
            self._due = now + _PERIOD_S
            for start, end, bits_per_layer in stretches:
                kept = [items[start : end : spread_step(count, ITEMS)] for items in inputs]
                offset = self.nitems_written(0) + written
                self.add_item_tag(0, offset, tags.PACKET_LEN, tags.cached_long(len(kept[0])))
                self.add_item_tag(0, offset, tags.SETTINGS, tags.settings_value(bits_per_layer))
                for output, items in zip(outputs, kept, strict=True):
                    output[written : written + len(items)] = items
                written += len(kept[0])
        self.consume_each(count)
        return written


def spread_step(count: int, wanted: int) -> int:
    """It keeps under twice `wanted` of `count`. Being odd, it does not stay on a few subcarriers or on one precoder."""
    return count // wanted | 1
