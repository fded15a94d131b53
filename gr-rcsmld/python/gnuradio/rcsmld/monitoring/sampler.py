"""Taking a few resource elements from the detector's streams, and letting the rest go by."""

import time
from collections import Counter, deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from gnuradio.rcsmld import tags
from gnuradio.rcsmld.base import Block
from gnuradio.rcsmld.element_block import llr_type
from gnuradio.rcsmld.mmse_spic import SYMBOLS_TYPE
from gnuradio.rcsmld.settings_reader import SettingsReader
from gnuradio.rcsmld.thinner import spread_step

from rcsmld.detection.stages import split_symbols
from rcsmld.errors import UserError
from rcsmld.modulation import constellation

POINTS = 800  # of one constellation
CURVES = ("before", "after", "ideal")
OFF_SCREEN = 1e3  # a Qt sink wants all its points every time
_PIECES = 3  # a frame is gathered from so many calls, so that it spans more than one fade
_LLR_PORT = 3


def tap_types(max_layers: int) -> list[Any]:
    return [SYMBOLS_TYPE] + [llr_type(max_layers)] * 3


def quantile(values: np.ndarray, fraction: float) -> float:
    """Of the magnitudes in every fourth row, leaving out what is not finite."""
    sizes = abs(values[::4]).ravel()
    sizes = sizes[np.isfinite(sizes)]
    place = int(fraction * len(sizes))
    return float(np.partition(sizes, place)[place]) if len(sizes) else 0.0


class Frame(NamedTuple):
    """At most POINTS resource elements, all of one rank and modulation."""

    time: float  # time.monotonic()
    bits_per_layer: tuple[int, ...]
    reach: float  # few symbols lie further from the axes
    sinr: np.ndarray  # [n, layers], linear
    llrs: tuple[np.ndarray, ...]  # spic, metric and combined, each [n, bits]


class Sampler(Block):
    """Inputs: the four taps. Output: a vector of CURVES for each layer, POINTS times a frame. `frame` has the rest."""

    def __init__(self, max_layers: int, update_s: float) -> None:
        super().__init__("monitor", tap_types(max_layers), [(np.complex64, (max_layers, len(CURVES)))])
        self.set_min_output_buffer(0, 4 * POINTS)
        self.max_layers, self.update_s = max_layers, update_s
        self.frame: Frame | None = None
        self.method = ""  # of the detector
        self.has_started = self.ended = False
        self._settings = SettingsReader(self, _LLR_PORT)
        self._pieces: dict[tuple[int, ...], deque[list[np.ndarray]]] = {}
        self._seen: Counter[tuple[int, ...]] = Counter()
        self._due = 0.0

    def started(self) -> None:
        self.has_started, self.ended = True, False

    def stopped(self) -> None:
        self.ended = True

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        count = min(map(len, inputs))
        for tag in self.get_tags_in_window(_LLR_PORT, 0, count, tags.DETECTOR):
            self.method = tags.read_detector(tag.value).method
        for start, end, bits_per_layer in self._settings.stretches(count):
            self._keep_some(inputs, start, end, bits_per_layer)
        self.consume_each(count)
        if time.monotonic() < self._due or len(outputs[0]) < POINTS:
            return 0
        self._write_frame(outputs[0][:POINTS])
        return POINTS

    def _keep_some(self, inputs: Sequence[np.ndarray], start: int, end: int, bits: tuple[int, ...]) -> None:
        if not 1 <= len(bits) <= self.max_layers:
            problem = f"rank {len(bits)} is more than max_layers" if bits else "no settings tag gives the modulation"
            raise UserError(f"input {_LLR_PORT} (llr): at item {self.nitems_read(0) + start}, {problem}")
        pieces = self._pieces.setdefault(bits, deque(maxlen=_PIECES))
        step = spread_step(end - start, POINTS // (len(pieces) or 1))
        pieces.append([items[start:end:step].copy() for items in inputs])
        self._seen[bits] += end - start

    def _write_frame(self, output: np.ndarray) -> None:
        # The commonest settings: a little system information among rank-4 data should not empty three plots.
        ((bits, _),) = self._seen.most_common(1)
        symbols, *llrs = (np.concatenate(pieces)[-POINTS:] for pieces in zip(*self._pieces[bits], strict=True))
        before, after, sinr = split_symbols(symbols)
        output[:] = OFF_SCREEN
        for layer, bits_per_symbol in enumerate(bits):
            for curve, points in enumerate([before[:, layer], after[:, layer], constellation(bits_per_symbol)]):
                output[: len(points), layer, curve] = np.where(abs(points) < 10, points, OFF_SCREEN)
        now, reach = time.monotonic(), quantile(before[:, : len(bits)].real, 0.97)
        self.frame = Frame(now, bits, reach, sinr[:, : len(bits)], tuple(llr[:, : sum(bits)] for llr in llrs))
        self._pieces, self._due = {bits: self._pieces[bits]}, now + self.update_s
        self._seen.clear()
