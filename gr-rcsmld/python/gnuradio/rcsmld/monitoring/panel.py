"""The monitor's widget: what goes where, and what each plot is given."""

import math
import time
from collections import deque

import numpy as np
from gnuradio.rcsmld.monitoring.cell_state import CellState
from gnuradio.rcsmld.monitoring.chart import BLUE, FAINT, GREEN, INK, ORANGE, PURPLE, Chart, Curve, rounded_range
from gnuradio.rcsmld.monitoring.constellation import Constellation
from gnuradio.rcsmld.monitoring.link_counts import LinkCounts
from gnuradio.rcsmld.monitoring.sampler import Frame, Sampler, quantile
from gnuradio.rcsmld.monitoring.widgets import Card, Header, roomy_size
from PyQt5 import QtCore, QtWidgets

from rcsmld.errors import UserError
from rcsmld.modulation import MODULATION_NAMES

_STALE_S = 2.0
_HISTORY_STEP_S = 0.45  # as the rates cover half a second, more points would only cost drawing
_LLR_BINS = 61
_LAYER_COLOURS = (BLUE, ORANGE, GREEN, PURPLE)
_METHOD_NAMES = {"paper": "Paper", "basic": "Basic", "": "Receiver"}
_KEY = (
    f'<span style="color:{ORANGE}">◆</span> before and <span style="color:{BLUE}">◆</span> after cancellation,'
    f' <span style="color:{INK}">+</span> ideal'
)


class Panel(QtWidgets.QWidget):
    """It reads what the blocks have gathered, in Qt's thread and at its own pace."""

    def __init__(
        self,
        sampler: Sampler,
        cell: CellState,
        link: LinkCounts,
        reference: LinkCounts,
        title: str,
        reference_label: str,
        history_s: float,
    ) -> None:
        if QtWidgets.QApplication.instance() is None:
            raise UserError("monitor needs a QApplication: in GNU Radio Companion, set Generate Options to QT GUI")
        super().__init__()
        self._sampler, self._cell, self._links = sampler, cell, (link, reference)
        self._reference_label, self._history_s = reference_label, history_s
        # Rows of the time, each link's BLER and throughput, and each layer's SINR.
        self._history: deque[list[float]] = deque(
            maxlen=math.ceil(history_s / max(sampler.update_s, _HISTORY_STEP_S)) + 1
        )
        self._llr_limit = 0.0
        self._frozen = False

        font = self.font()
        font.setPointSize(9)
        self.setFont(font)
        self.header = Header(title)
        self.constellations = [Constellation(font) for _ in range(sampler.max_layers)]
        self.layer_cards = [Card("", plot, _KEY) for plot in self.constellations]
        self.llr = Chart("LLR = ln P(1) / P(0)", "Share of bits (%)")
        self.sinr, self.bler = Chart("Time (s)", "SINR (dB)"), Chart("Time (s)", "BLER (%)")
        self.throughput = Chart("Time (s)", "Throughput (Mb/s)")
        self._llr_card, self._bler_card = Card("LLRs", self.llr), Card("Block error rate", self.bler)
        self._throughput_card = Card("Throughput", self.throughput)
        self._lay_out([self._llr_card, Card("SINR after MMSE", self.sinr), self._bler_card, self._throughput_card])

        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._tick)
        self._timer.start(round(1000 * sampler.update_s))
        self.refresh()

    def _lay_out(self, chart_cards: list[Card]) -> None:
        cards = [*self.layer_cards, *chart_cards]
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.header)
        policy = QtWidgets.QSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding)
        policy.setVerticalStretch(1)
        self.setSizePolicy(policy)
        for row_cards, height in (cards[: len(cards) // 2], 8), (cards[len(cards) // 2 :], 7):
            row = QtWidgets.QHBoxLayout()
            for card in row_cards:
                row.addWidget(card, 2 if card is self._llr_card and len(row_cards) == 2 else 1)
            column.addLayout(row, height)

    @property
    def has_started(self) -> bool:
        return self._sampler.has_started

    def showEvent(self, event: QtCore.QEvent) -> None:
        # The scripts that GRC writes open at a size that would show a corner of this.
        window, least = self.window(), self.minimumSizeHint()
        if window.width() < least.width() or window.height() < least.height():
            window.resize(roomy_size(window))

    def _tick(self) -> None:
        # The last picture stays when the input ends.
        if not (self._frozen and self._sampler.ended):
            self._frozen = self._sampler.ended
            self.refresh(with_history=self._frozen or time.monotonic() - self._history[-1][0] > _HISTORY_STEP_S)

    def refresh(self, with_history: bool = True) -> None:
        now, frame = time.monotonic(), self._sampler.frame
        if frame and not self._sampler.ended and now - frame.time > _STALE_S + self._sampler.update_s:
            frame = None
        self._show_state(frame)
        self._show_layers(frame)
        self._show_llrs(frame)
        if not with_history:
            return
        sinr_db = np.full(self._sampler.max_layers, math.nan)
        if frame:
            sinr_db[: len(frame.bits_per_layer)] = 10 * np.log10(np.fmax(frame.sinr, 1e-3)).mean(axis=0)
        self._history.append([now, *self._links[0].rates(), *self._links[1].rates(), *sinr_db])
        self._show_history()

    def _show_state(self, frame: Frame | None) -> None:
        state = self._cell.lock
        if state == "searching" and frame:
            state = "detecting"  # the status port is open, as behind someone's own OFDM receiver
        self.header.show_state("ended" if self._sampler.ended else state, self._cell.facts(), self._cell.remarks())

    def _show_layers(self, frame: Frame | None) -> None:
        bits_per_layer = frame.bits_per_layer if frame else ()
        for layer, (card, plot) in enumerate(zip(self.layer_cards, self.constellations, strict=True)):
            in_use = layer < len(bits_per_layer)
            unused = f"not used at rank {len(bits_per_layer)}" if bits_per_layer else "no data"
            card.set_heading(f"Layer {layer}", MODULATION_NAMES[bits_per_layer[layer]].upper() if in_use else unused)
            plot.show_points(frame.reach if frame and in_use else None)

    def _show_llrs(self, frame: Frame | None) -> None:
        if frame is None:
            self._llr_card.set_heading("LLRs")
            self.llr.plot([], (-20, 20), (0, 10), "No data")
            return
        spic, metric, combined = frame.llrs
        # The axis holds most LLRs, and moves only when it is far out.
        wanted = max(2.0, quantile(combined, 0.8), quantile(spic, 0.6))
        if not 1.05 * wanted <= self._llr_limit <= 2.2 * wanted:
            self._llr_limit = 1.5 * wanted
        limit, curves = self._llr_limit, []
        centres = np.linspace(-limit, limit, _LLR_BINS)
        for label, colour, llr in ("SPIC", ORANGE, spic), ("RCSMLD", BLUE, metric), ("Combined", GREEN, combined):
            bins = np.rint((llr[abs(llr) <= limit] + limit) * ((_LLR_BINS - 1) / (2 * limit))).astype(np.intp)
            shares = np.bincount(bins, minlength=_LLR_BINS) * (100 / llr.size if bins.size else math.nan)
            curves.append(Curve(label, colour, centres, shares, filled=llr is combined))
        missing = np.isnan(metric).mean()
        note = "" if not missing else "no search" if missing == 1 else f"{missing:.0%} missing from the search"
        self._llr_card.set_heading("LLRs", note)
        self.llr.plot(curves, (-limit, limit), rounded_range(np.concatenate([c.y for c in curves]), 0, 6), "No data")

    def _show_history(self) -> None:
        history = np.array(self._history).T
        times, bler, rate, sinr_db = history[0] - history[0, -1], 100 * history[1:5:2], history[2:5:2], history[5:]
        span = -min(self._history_s, next((s for s in (5, 10, 20) if s >= -times[0]), math.inf)), 0.0
        layers = [
            Curve(_with_latest(f"Layer {layer}", values, ".1f", " dB"), _LAYER_COLOURS[layer], times, values)
            for layer, values in enumerate(sinr_db)
            if np.isfinite(values).any()
        ]
        self.sinr.plot(layers, span, rounded_range(sinr_db, 0, 20), "No data")

        method = self._sampler.method
        names = _METHOD_NAMES.get(method, method.upper()), self._reference_label
        heard = [(index, colour) for index, colour in enumerate((BLUE, FAINT)) if self._links[index].heard]
        unit = "Mb/s"
        if heard and not (rate >= 0.1).any() and (rate > 0).any():
            rate, unit = 1e3 * rate, "kb/s"
        self.throughput.y_label = f"Throughput ({unit})"
        for chart, values, form, suffix, limits in (
            (self.bler, bler, ".1f", "%", rounded_range(bler, 0, 10)),
            (self.throughput, rate, ".2f" if unit == "Mb/s" else ".1f", f" {unit}", rounded_range(1.05 * rate, 0, 0.1)),
        ):
            curves = [Curve(_with_latest(names[i], values[i], form, suffix), c, times, values[i]) for i, c in heard]
            chart.plot(curves, span, limits, "No transport blocks")
        note = "system information" if self._links[0].heard and not self._links[0].has_unicast else ""
        self._bler_card.set_heading("Block error rate", note)
        self._throughput_card.set_heading("Throughput", note)


def _with_latest(name: str, values: np.ndarray, form: str, unit: str) -> str:
    return f"{name}: {values[-1]:{form}}{unit}" if np.isfinite(values[-1]) else name
