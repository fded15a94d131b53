"""A finished sweep as curves and tables."""

import csv
import io
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rcsmld.simulation.intervals import Interval, fraction_interval, snr_gain, snr_needed
from rcsmld.simulation.plan import Plan, RunKey
from rcsmld.simulation.tally import Tally

__all__ = ["Results"]

FIGURES = ("throughput_fraction", "bler", "residual_bler")
TARGETS = (0.7, 0.9)


class Results:
    """Each figure is the mean of the runs' own. Pooling their counts would overweight runs with many repeats."""

    def __init__(self, plan: Plan, tallies: Mapping[RunKey, Tally]) -> None:
        self.plan = plan
        runs = list(enumerate(plan.run_lengths))
        self._tallies = {
            name: [[tallies[RunKey(name, snr, *run)] for run in runs] for snr in plan.snr_db] for name in plan.detectors
        }

    def curve(self, detector: str, figure: str) -> list[Interval]:
        """One of FIGURES, at each SNR."""
        trials = self._independent_trials()
        return [fraction_interval(point, trials) for point in self._by_run(detector, figure)]

    def snr_needed(self, detector: str, target: float) -> Interval:
        """The SNR in dB at which the throughput reaches this fraction of the peak."""
        return snr_needed(np.array(self.plan.snr_db), self._by_run(detector), target)

    def gain(self, detector: str, reference: str, target: float) -> Interval:
        """By how many dB `detector` reaches this fraction of the peak sooner than `reference`."""
        return snr_gain(np.array(self.plan.snr_db), self._by_run(detector), self._by_run(reference), target)

    def points(self) -> list[dict[str, Any]]:
        """The rows of results.csv."""
        rows, peak = [], self.plan.scenario.peak_mbps
        for name, tallies in self._tallies.items():
            curves = {figure: self.curve(name, figure) for figure in FIGURES}
            for point, snr in enumerate(self.plan.snr_db):
                row: dict[str, Any] = {"detector": name, "snr_db": snr}
                for figure, curve in curves.items():
                    row |= _columns(figure, curve[point], 6)
                row["throughput_mbps"] = round(peak * row["throughput_fraction"], 4)
                blocks = sum(tally.blocks for tally in tallies[point])
                rows.append(row | {"subframes": self.plan.subframes, "blocks": blocks, "runs": len(tallies[point])})
        return rows

    def thresholds(self, reference: str) -> list[dict[str, Any]]:
        """The rows of thresholds.csv."""
        return [
            {"detector": name, "throughput_fraction": target}
            | _columns("snr_db", self.snr_needed(name, target), 3)
            | {"reference": reference}
            | _columns("gain_db", self.gain(name, reference, target), 3)
            for name in self.plan.detectors
            for target in TARGETS
        ]

    def _by_run(self, detector: str, figure: str = "throughput_fraction") -> np.ndarray:
        return np.array([[getattr(tally, figure) for tally in point] for point in self._tallies[detector]])

    def _independent_trials(self) -> float:
        """A cautious count: one for each Doppler cycle and at least one for each run, but no more than subframes."""
        scenario, subframes = self.plan.scenario, self.plan.subframes
        with_data = subframes * sum(bool(scenario.scheduler().block_formats(n)) for n in range(10)) / 10
        cycles = math.inf if scenario.profile == "static" else subframes * scenario.doppler_hz / 1000
        return max(len(self.plan.run_lengths), min(cycles, with_data))


def csv_bytes(rows: list[dict[str, Any]]) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


def _columns(name: str, interval: Interval, digits: int) -> dict[str, float | None]:
    values = (None if math.isnan(value) else round(value, digits) + 0.0 for value in interval)
    return dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))
