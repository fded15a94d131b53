"""Draws accuracy against speed for our methods, their effort levels and the peers. Wants a quiet machine.

python benchmarks/detector_chart.py docs/figures/accuracy_speed.png
"""

import argparse
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import detector_peers
from detector_speed import OURS, link_of, our_contenders, peer_contenders, race
from yardstick import CASES, TX_EVM, ours, required_snr

RES = 6000
FAMILIES = {
    "rcsmld, told the EVM": ("#0b6e4f", "o"),
    "The paper's methods and baselines": ("#1f5fa8", "s"),
    "Peers, told the noise covariance": ("#c2571a", "^"),
}
# Where a label would meet another: its offset in points.
LABEL_OFFSETS = {
    "rcsmld thorough": (-22, -14),
    "rcsmld": (12, -14),
    "rcsmld fast": (28, -3),
    "IT++ log-MAP": (14, -14),
    "IT++ zero forcing": (-26, 7),
    "Sionna K-best 16": (-20, 7),
    "Sionna LMMSE": (0, -14),
    "paper": (18, -3),
    "paper, gibbs": (0, -14),
}


def contenders(speeds: dict[str, float]) -> dict[str, detector_peers.Detect]:
    detectors = {name: ours("16qam", **OURS.get(name, {"method": name})) for name in (*OURS, "mlm", "map")}
    if "Sionna LMMSE" in speeds:
        detectors |= {f"Sionna K-best {k}": detector_peers.sionna(4, k) for k in (16, 64)}
        detectors["Sionna LMMSE"] = detector_peers.sionna(4, None, 4096)
    if "IT++ zero forcing" in speeds:
        detectors["IT++ zero forcing"] = detector_peers.itpp(4, "zero forcing")
        # IT++ would need minutes for its exhaustive searches, so ours stand in, once seen to give the same LLRs.
        link = link_of(40)
        for theirs, method in (("log-MAP", "map"), ("max-log", "mlm")):
            stand_in = detectors[f"IT++ {theirs}"] = ours("16qam", method=method, tx_evm=TX_EVM)
            np.testing.assert_allclose(detector_peers.itpp(4, theirs)(link), stand_in(link), rtol=0.02, atol=0.1)
    return detectors


def plot(axes: Axes, speeds: dict[str, float], losses: dict[str, float]) -> None:
    family_of = {name: 0 if name.startswith("rcsmld") else 2 if name[0].isupper() else 1 for name in losses}
    for index, (label, (colour, marker)) in enumerate(FAMILIES.items()):
        names = sorted((name for name in losses if family_of[name] == index), key=speeds.__getitem__)
        points = [(speeds[name], losses[name]) for name in names]
        if points:
            axes.plot(*zip(*points, strict=True), marker + "-" * (index == 0), color=colour, label=label)
        for name, point in zip(names, points, strict=True):
            offset = LABEL_OFFSETS.get(name, (0, 7))
            axes.annotate(name, point, xytext=offset, textcoords="offset points", ha="center", color=colour, size=8)
    axes.set_xscale("log")
    axes.set_yscale("symlog", linthresh=0.25)
    ticks = [0, 0.1, 0.25, 0.5, 1, 2, 4, 8, 16]
    axes.set_yticks(ticks, map(str, ticks))
    axes.set_ylim(-0.08, 1.6 * max(losses.values()))
    axes.margins(x=0.1)
    axes.set_xlabel("Resource elements a second, one thread")
    axes.set_ylabel("Extra SNR over the optimum (dB)")
    axes.grid(alpha=0.3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture")
    picture = parser.parse_args().picture

    speeds = race(our_contenders() | peer_contenders())
    detectors = contenders(speeds)
    figure = Figure(figsize=(13, 5.6), layout="constrained")
    for axes, name in zip(figure.subplots(1, 2), "AD", strict=True):
        optimum = required_snr(ours("16qam", method="map", tx_evm=TX_EVM), CASES[name], RES)[0]
        case = replace(CASES[name], near_db=optimum - 0.1)
        losses = {label: required_snr(detect, case, RES)[0] - optimum for label, detect in detectors.items()}
        plot(axes, speeds, {label: loss for label, loss in losses.items() if np.isfinite(loss)})
        axes.set_title(f"4x4 16QAM, 6% EVM, correlation {case.correlation:g}, {case.rate} bit per bit")
    figure.legend(*axes.get_legend_handles_labels(), loc="upper center", ncols=3, bbox_to_anchor=(0.5, 0))
    figure.savefig(picture, dpi=110, bbox_inches="tight")


if __name__ == "__main__":
    main()
