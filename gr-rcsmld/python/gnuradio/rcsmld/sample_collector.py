"""A sink that keeps a short capture in memory."""

from collections.abc import Sequence

import numpy as np
from gnuradio.rcsmld.base import Block


class SampleCollector(Block):
    """`chunks` gets everything, as arrays [channels, n]. A stock vector sink would hand over a Python list."""

    def __init__(self, n_channels: int) -> None:
        super().__init__("sample_collector", [np.complex64] * n_channels)
        self.chunks: list[np.ndarray] = []

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        count = min(map(len, inputs))
        self.chunks.append(np.array([samples[:count] for samples in inputs]))
        self.consume_each(count)
        return 0
