"""LLRs and equalised symbols to .npy files, which `rcsmld.recordings.load_soft_values` reads grant by grant."""

import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio.rcsmld.base import Block
from gnuradio.rcsmld.element_block import llr_type
from gnuradio.rcsmld.grant_reader import GrantReader
from gnuradio.rcsmld.mmse_spic import SYMBOLS_TYPE

from rcsmld.detection.stages import split_symbols
from rcsmld.recordings.soft_values import SoftValueWriter


class _SoftValueSink(Block):
    def __init__(self, name: str, kind: str, item_type: Any, path: str, overwrite: bool) -> None:
        self._writer = SoftValueWriter(path, kind, overwrite)
        super().__init__(name, [item_type])
        weakref.finalize(self, self._writer.close)  # not at a stop: a flowgraph may be started again
        self._reader = GrantReader(self, kind)

    def _values(self, items: np.ndarray, bits_per_layer: tuple[int, ...]) -> np.ndarray:
        raise NotImplementedError

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        count = len(inputs[0])
        for tagged, (items,) in self._reader.read(inputs, count):
            grant, (sfn, subframe) = tagged.grant, divmod(tagged.tti, 10)
            self._writer.write(
                self._values(items, grant.bits_per_layer),
                sfn=sfn,
                subframe=subframe,
                rnti=grant.rnti,
                bits_per_layer=grant.bits_per_layer,
            )
        self.consume_each(count)
        return 0


class llr_file_sink(_SoftValueSink):
    """Saves each grant's LLRs, still scrambled, as float32 in a .npy file, with NAME.index.jsonl beside it.

    Input: llr, from a detector that follows pdsch_demapper. Files that exist are refused, unless `overwrite` is set.
    """

    def __init__(self, path: str, max_layers: int = 4, overwrite: bool = False) -> None:
        super().__init__("llr_file_sink", "llr", llr_type(max_layers), path, overwrite)

    def _values(self, items: np.ndarray, bits_per_layer: tuple[int, ...]) -> np.ndarray:
        return items[:, : sum(bits_per_layer)]


class symbol_file_sink(_SoftValueSink):
    """Saves each grant's equalised symbols as complex64 in a .npy file, with NAME.index.jsonl beside it.

    Input: symbols, from mmse_spic or a receiver with taps. They are the unbiased MMSE estimates or, with `cancelled`,
    those after interference cancellation. Files that exist are refused, unless `overwrite` is set.
    """

    def __init__(self, path: str, cancelled: bool = False, overwrite: bool = False) -> None:
        super().__init__("symbol_file_sink", "symbols", SYMBOLS_TYPE, path, overwrite)
        self._cancelled = cancelled

    def _values(self, items: np.ndarray, bits_per_layer: tuple[int, ...]) -> np.ndarray:
        before, after, _ = split_symbols(items)
        return (after if self._cancelled else before)[:, : len(bits_per_layer)]
