"""Following the settings tags of a stream, for a block that checks no packets."""

from itertools import pairwise

from gnuradio.rcsmld import tags
from gnuradio.rcsmld.base import Block


class SettingsReader:
    def __init__(self, block: Block, port: int) -> None:
        self._block, self._port = block, port
        self._bits_per_layer: tuple[int, ...] = ()

    def stretches(self, count: int) -> list[tuple[int, int, tuple[int, ...]]]:
        """Start, end and bits per layer of each part of the next `count` items. Before any tag there are no layers."""
        first, found = self._block.nitems_read(self._port), []
        marks = self._block.get_tags_in_window(self._port, 0, count, tags.SETTINGS)
        changes = {tag.offset - first: tag.value for tag in marks}
        for start, end in pairwise(sorted({0, *changes, count})):
            if start in changes:
                self._bits_per_layer = tags.read_settings(changes[start])
            found.append((start, end, self._bits_per_layer))
        return found
