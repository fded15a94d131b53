"""The controls of the emulated link in `rcsmld monitor`."""

from collections.abc import Callable, Iterable
from typing import Any

from PyQt5 import QtWidgets
from PyQt5.QtCore import Qt

from rcsmld.channel.correlation import LEVELS
from rcsmld.errors import UserError
from rcsmld.lte.mcs import highest_mcs
from rcsmld.simulation.scenario import Scenario

# Exhaustive search is left out: it is far from real time, and refuses large constellations.
_METHODS = ("rcsmld", "paper", "basic", "spic", "mmse")
_DOPPLERS_HZ = (0, 1, 2, 5, 10, 20, 30, 50, 70, 100, 150, 200, 300, 400, 500)


class Controls(QtWidgets.QWidget):
    """They act on an EmulatedLink and its first receiver. `inputs` has each slider and drop-down by its name."""

    def __init__(self, link: Any, method: str, alpha: float | None) -> None:
        super().__init__()
        self.inputs: dict[str, QtWidgets.QWidget] = {}
        self.setStyleSheet("font-size: 10pt")
        self._grid = QtWidgets.QGridLayout(self)
        self._grid.setContentsMargins(10, 0, 10, 0)
        self._grid.setHorizontalSpacing(24)
        self._grid.setVerticalSpacing(2)
        scenario, channel, source, receiver = link.scenario, link.channel, link.source, link.receivers[0]
        ranks = [rank for rank in range(1, receiver.max_layers + 1) if _can_send(scenario, rank, scenario.mcs)]
        schemes = range(highest_mcs(scenario.qam256) + 1)
        fitting = [mcs for mcs in schemes if all(_can_send(scenario, rank, mcs) for rank in ranks)]
        alphas = [None, *(step / 20 for step in range(21))]

        self._add_slider("SNR", range(-5, 46), scenario.snr_db, " dB", channel.set_snr_db)
        self._add_slider("Doppler", _DOPPLERS_HZ, scenario.doppler_hz, " Hz", channel.set_doppler_hz)
        self._add_choice("Correlation", LEVELS, scenario.correlation, channel.set_correlation)
        self._add_slider("MCS", fitting, scenario.mcs, "", source.set_mcs)
        self._add_choice("Rank", ranks, scenario.rank, source.set_rank)
        self._add_choice("Detector", _METHODS, method, receiver.set_method)
        self._add_slider("Alpha", alphas, alpha, "", receiver.set_alpha)

    def _add_slider(self, name: str, steps: Iterable[Any], start: Any, unit: str, act: Callable[[Any], None]) -> None:
        values = sorted({*steps, start}, key=_place)
        label, slider = QtWidgets.QLabel(f"{name}: {_text(start)}{unit}"), QtWidgets.QSlider(Qt.Orientation.Horizontal)
        slider.setRange(0, len(values) - 1)
        slider.setPageStep(2)
        slider.setValue(values.index(start))
        slider.valueChanged.connect(lambda index: label.setText(f"{name}: {_text(values[index])}{unit}"))
        slider.valueChanged.connect(lambda index: act(values[index]))
        self._add(name, label, slider, stretch=2)

    def _add_choice(self, name: str, choices: Iterable[Any], start: Any, act: Callable[[Any], None]) -> None:
        values, box = list(dict.fromkeys([*choices, start])), QtWidgets.QComboBox()
        box.addItems(map(_text, values))
        box.setCurrentIndex(values.index(start))
        box.currentIndexChanged.connect(lambda index: act(values[index]))
        self._add(name, QtWidgets.QLabel(name), box, stretch=1)

    def _add(self, name: str, label: QtWidgets.QLabel, control: QtWidgets.QWidget, stretch: int) -> None:
        column = len(self.inputs)
        self.inputs[name] = control
        label.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Preferred)
        self._grid.addWidget(label, 0, column)
        self._grid.addWidget(control, 1, column)
        self._grid.setColumnStretch(column, stretch)


def _can_send(scenario: Scenario, rank: int, mcs: Any) -> bool:
    try:
        scenario.scheduler(rank=rank, mcs=mcs)
    except UserError:
        return False
    return True


def _place(value: Any) -> float:
    return float("-inf") if value is None else value[0] if isinstance(value, tuple) else value


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_text, value))
    return "automatic" if value is None else value if isinstance(value, str) else f"{value:g}"
