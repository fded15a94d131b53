"""Items that are made in larger pieces than the scheduler has room for."""

from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np
from gnuradio.rcsmld.base import Block
from gnuradio.rcsmld.tags import PACKET_LEN, Tag, cached_long


class OutputQueue:
    """Feeds a block's outputs from `first_port` on, in step. Tags go on `first_port`."""

    def __init__(self, block: Block, first_port: int = 0) -> None:
        self._block, self._first_port = block, first_port
        self._pieces: deque[tuple[Sequence[np.ndarray], Sequence[Tag]]] = deque()
        self._written = 0  # of the first piece

    def __bool__(self) -> bool:
        return bool(self._pieces)

    def append(self, arrays: Sequence[np.ndarray], tags: Sequence[Tag] = ()) -> None:
        """One array [items, ...] for each port; items narrower than their port's are padded with zeros.

        Tag offsets count from the first of these items.
        """
        self._pieces.append((arrays, tags))

    def write(self, outputs: Sequence[np.ndarray]) -> int:
        """Fill as much as there is room for, and return the count. Open ports at the end are left out."""
        port, add_tag = self._first_port, self._block.gateway.add_item_tag
        room, done, first_item = len(outputs[port]), 0, self._block.nitems_written(port)
        while self._pieces and done < room:
            arrays, tags = self._pieces[0]
            start = self._written
            count = min(len(arrays[0]) - start, room - done)
            for output, array in zip(outputs[port:], arrays, strict=False):
                target = output[done : done + count]
                if target.shape[1:] != array.shape[1:]:
                    target[:] = 0
                    target = target[:, *map(slice, array.shape[1:])]
                target[:] = array[start : start + count]
            if start == 0:
                for offset, key, value in tags:
                    add_tag(port, first_item + done + offset, key, value)
            done += count
            self._written += count
            if self._written == len(arrays[0]):
                self._pieces.popleft()
                self._written = 0
        return done


def packet_tags(lengths: Iterable[int]) -> list[Tag]:
    """For packets that follow each other from offset 0."""
    tags, offset = [], 0
    for length in lengths:
        tags.append((offset, PACKET_LEN, cached_long(length)))
        offset += length
    return tags
