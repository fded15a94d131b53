"""The demo's picture: constellations by layer, and each detector's LLRs."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rcsmld.detection.stages import split_symbols
from rcsmld.errors import UserError
from rcsmld.lte.transmitter import codeword_bits
from rcsmld.modulation import constellation
from rcsmld.simulation.scenario import Scenario

_FORMATS = (".png", ".pdf", ".svg")
_POINTS = 4000
_LLR_BINS = np.linspace(-30, 30, 121)

Grants = Sequence[tuple[Any, list[np.ndarray]]]  # as GrantSampler keeps them, from a receiver's taps


def check_picture_path(path: Path, may_exist: bool) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise UserError(f"the picture's name must end in one of {', '.join(_FORMATS)}: {path}")
    if not path.parent.is_dir():
        raise UserError(f"there is no folder {path.parent} for the picture")
    if path.exists() and not may_exist:
        raise UserError(f"{path} exists already: choose another name")


def save_picture(path: Path, scenario: Scenario, seed: int, grants_by_detector: Mapping[str, Grants]) -> None:
    """The constellations are those of the last detector."""
    figure = Figure(figsize=(12, 9), layout="constrained")
    top, bottom = figure.subfigures(2, height_ratios=[2, 1])
    *_, (name, grants) = grants_by_detector.items()
    top.suptitle(f"Equalised symbols ({name})")
    _draw_constellations(top, scenario.bits_per_layer, np.concatenate([streams[0] for _, streams in grants]))
    bottom.suptitle("LLRs, by the bit that was sent")
    for axes, (name, grants) in zip(bottom.subplots(1, 3, sharey=True), grants_by_detector.items(), strict=True):
        _draw_llrs(axes, name, *_llrs_and_bits(scenario, seed, grants))
    bottom.axes[0].set_ylabel("Count")
    bottom.axes[0].legend(loc="upper center", ncols=2)
    figure.savefig(path, dpi=100)


def _draw_constellations(figure: Any, bits_per_layer: Sequence[int], symbols: np.ndarray) -> None:
    before, after, _ = split_symbols(symbols[:: max(1, len(symbols) // _POINTS)].copy())
    rows = figure.subplots(2, len(bits_per_layer), sharex=True, sharey=True, squeeze=False)
    for row, estimates, when in zip(rows, (before, after), ("before", "after"), strict=True):
        for layer, (axes, bits) in enumerate(zip(row, bits_per_layer, strict=True)):
            axes.plot(estimates[:, layer].real, estimates[:, layer].imag, ".", markersize=1.5, alpha=0.4)
            axes.plot(constellation(bits).real, constellation(bits).imag, "+", color="black", markersize=4)
            axes.set(xlim=(-1.6, 1.6), ylim=(-1.6, 1.6), aspect="equal")
            axes.set_title(f"Layer {layer}, {when} cancellation", fontsize=10)
        row[0].set_ylabel("Quadrature")
    for axes in rows[1]:
        axes.set_xlabel("In-phase")


def _draw_llrs(axes: Any, name: str, llrs: np.ndarray, bits: np.ndarray) -> None:
    for bit, colour in enumerate(("tab:blue", "tab:orange")):
        counts, _ = np.histogram(llrs[bits == bit], _LLR_BINS)
        axes.stairs(counts, _LLR_BINS, fill=True, alpha=0.55, color=colour, label=f"{bit} sent")
    axes.set_title(f"{name}: {np.mean((llrs > 0) != bits):.1%} wrong", fontsize=10)
    axes.set(xlabel="LLR = ln P(1) / P(0)", yscale="log", xlim=_LLR_BINS[[0, -1]])
    axes.margins(y=0.25)


def _llrs_and_bits(scenario: Scenario, seed: int, grants: Grants) -> tuple[np.ndarray, np.ndarray]:
    scheduler = scenario.scheduler(seed, max_transmissions=1)
    sent = [scheduler.next() for _ in range(max(tagged.tti for tagged, _ in grants) + 1)]
    llrs, bits = [], []
    for tagged, streams in grants:
        subframe = sent[tagged.tti]
        for transmission in subframe.transmissions:
            if transmission.grant == tagged.grant:
                codewords = codeword_bits(scenario.cell, scenario.ue, subframe, transmission)
                rows = np.hstack([codeword.reshape(tagged.n_res, -1) for codeword in codewords])
                bits.append(rows.ravel())
                llrs.append(streams[-1][:, : rows.shape[1]].ravel())
    return np.concatenate(llrs), np.concatenate(bits)
