"""A sweep's throughput and BLER plots."""

import io
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rcsmld.modulation import MODULATION_NAMES
from rcsmld.simulation.plan import Plan
from rcsmld.simulation.results import TARGETS, Results
from rcsmld.simulation.scenario import PRESETS

_MARKERS = "osv^D<>Pph*X"


def throughput_png(results: Results) -> bytes:
    figure, axes = _curves(results, "throughput_fraction")
    axes.set(ylabel="Throughput (fraction of peak)", ylim=(None, 1.02))
    axes.set_ylim(bottom=max(axes.get_ylim()[0], 0))
    for target in TARGETS:
        axes.axhline(target, color="0.5", linewidth=0.8, linestyle=":", zorder=1)
    peak = results.plan.scenario.peak_mbps
    conversions = partial(np.multiply, peak), partial(np.multiply, 1 / peak)
    axes.secondary_yaxis("right", functions=conversions).set_ylabel("Mb/s")
    return _png(figure)


def bler_png(results: Results) -> bytes:
    figure, axes = _curves(results, "bler")
    axes.set_ylim(min(0.05, 0.25 / results.plan.subframes), 1.2)
    axes.set_yscale("log", nonpositive="clip")
    axes.set_ylabel("BLER of first transmissions")
    return _png(figure)


def _curves(results: Results, quantity: str) -> tuple[Figure, Axes]:
    plan = results.plan
    figure = Figure((9, 5.6), dpi=110, layout="constrained")
    axes = figure.subplots()
    for number, name in enumerate(plan.detectors):
        values, low, high = np.array(results.curve(name, quantity)).T
        if quantity == "bler":
            values[values == 0] = np.nan
        style: dict[str, Any] = {"color": colormaps["tab10"](number % 10), "marker": _MARKERS[number % len(_MARKERS)]}
        line = "-" if number < 10 else "--"
        bars = axes.errorbar(
            plan.snr_db, values, (values - low, high - values), None, line, label=name, ms=4, lw=1.3, **style
        )
        bars.lines[2][0].set(alpha=0.4, linewidth=1)
    axes.set_xlabel("SNR per resource element and receive antenna (dB)")
    axes.set_title(_title(plan), fontsize=10)
    axes.grid(alpha=0.3)
    columns = max(1, min(5, 90 // (max(map(len, plan.detectors)) + 6)))
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncol=columns, frameon=False, fontsize=9)
    return figure, axes


def _title(plan: Plan) -> str:
    link = plan.scenario
    test = [f"Test {n}: " for n, preset in PRESETS.items() if replace(preset, snr_db=link.snr_db) == link]
    blocks = link.scheduler().block_formats()
    formats = dict.fromkeys(f"{MODULATION_NAMES[b.bits_per_symbol].upper()} rate {b.code_rate:.2f}" for b in blocks)
    fading = f"{link.profile} {link.doppler_hz:g} Hz, correlation {link.correlation}"
    some = any(contender.estimated for contender in plan.contenders.values())
    knowledge = "estimated channel" if plan.estimated else "perfect estimates" + " unless marked" * some
    return (
        f"{''.join(test)}{link.ports}x{link.antennas} TM{link.tm} rank {link.rank}, {link.prb} PRB, "
        f"{' + '.join(formats)}, {'static channel' if link.profile == 'static' else fading}\n"
        f"EVM {100 * link.evm:g}%, {knowledge}, {plan.subframes} subframes a point, 95% intervals"
    )


def _png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return image.getvalue()
