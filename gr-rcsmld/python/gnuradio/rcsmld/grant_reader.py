"""Gathering the resource elements of each grant from streams that the scheduler cuts anywhere."""

from collections.abc import Sequence

import numpy as np
from gnuradio.rcsmld import tags
from gnuradio.rcsmld.base import Block

from rcsmld.errors import UserError


class GrantReader:
    """For a sink, whose input 0 is called `name`. It takes all input, so no buffer needs to hold a whole grant."""

    def __init__(self, block: Block, name: str) -> None:
        self._block, self._name = block, name
        self._open: tags.TaggedGrant | None = None
        self._parts: list[list[np.ndarray]] = []
        self._missing = 0

    def read(self, inputs: Sequence[np.ndarray], count: int) -> list[tuple[tags.TaggedGrant, list[np.ndarray]]]:
        """Each grant that ends within the next `count` items, with its items from every input.

        They may be views of the inputs: consume `count` only after using them.
        """
        first = self._block.nitems_read(0)
        starts = {tag.offset - first: tag.value for tag in self._block.get_tags_in_window(0, 0, count, tags.GRANT)}
        grants, position = [], 0
        while position < count:
            if self._open is None:
                self._open = self._grant_at(first + position, starts.pop(position, None))
                self._missing = self._open.n_res
            end = min(count, position + self._missing)
            self._missing -= end - position
            part = [items[position:end] for items in inputs]
            if self._missing:
                self._parts.append([items.copy() for items in part])
            else:
                whole = list(map(np.concatenate, zip(*self._parts, part, strict=True))) if self._parts else part
                grants.append((self._open, whole))
                self._open, self._parts = None, []
            position = end
        if starts:
            raise self._error(f"the grant tag at item {first + min(starts)} lies inside the grant before it")
        return grants

    def _grant_at(self, offset: int, value: object) -> tags.TaggedGrant:
        if value is None:
            raise self._error(f"item {offset} has no grant tag; only streams that start at pdsch_demapper have them")
        try:
            return tags.read_grant(value)
        except UserError as error:
            raise self._error(f"at item {offset}, {error}") from None

    def _error(self, problem: str) -> UserError:
        return UserError(f"input 0 ({self._name}): {problem}")
