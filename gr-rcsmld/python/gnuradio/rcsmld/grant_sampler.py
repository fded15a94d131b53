"""A sink that keeps the first grants of some streams, for a picture or a test."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio.rcsmld.base import Block
from gnuradio.rcsmld.grant_reader import GrantReader
from gnuradio.rcsmld.tags import TaggedGrant


class GrantSampler(Block):
    """`grants` gets the first `count`, each with its items from every input. Unlike Head, it ends nothing."""

    def __init__(self, types: Sequence[Any], count: int) -> None:
        super().__init__("grant_sampler", list(types))
        self.grants: list[tuple[TaggedGrant, list[np.ndarray]]] = []
        self._reader, self._count = GrantReader(self, "in"), count

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        count = min(map(len, inputs))
        if wanted := self._count - len(self.grants):
            for grant, streams in self._reader.read(inputs, count)[:wanted]:
                self.grants.append((grant, [items.copy() for items in streams]))
        self.consume_each(count)
        return 0
