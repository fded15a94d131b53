"""Resource elements a second for our detectors and for the peers, in one run. Wants a quiet machine.

    python benchmarks/detector_speed.py

4x4, one thread, NumPy arrays in and out. Each peer gets its best batch size. The contenders of a table take turns, and
each is credited with its best round.
"""

import os
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

import detector_peers
from detector_draws import Draws, draw
from detector_peers import Detect
from rcsmld import DetectorSettings, simd
from rcsmld.detection.stages import CANDIDATE_WIDTH, MODEL_WIDTH, stages_for
from rcsmld.modulation import BITS_PER_SYMBOL
from yardstick import TX_EVM, ours

CALL = 14400  # about one subframe of a 20 MHz carrier
SNR_DB = 15
OURS = {
    "rcsmld": {"tx_evm": TX_EVM},
    "rcsmld fast": {"tx_evm": TX_EVM, "effort": "fast"},
    "rcsmld thorough": {"tx_evm": TX_EVM, "effort": "thorough"},
    "paper": {"method": "paper"},
    "paper, gibbs": {"method": "paper", "gibbs": True},
    "basic": {"method": "basic"},
    "spic": {"method": "spic"},
    "mmse": {"method": "mmse"},
}
# ours, the peer, must reach, aim
TARGETS = [
    ("rcsmld", "Sionna K-best 64", 400, 1000),
    ("paper", "Sionna K-best 64", 800, 2300),
    ("mmse", "Sionna LMMSE", 80, 150),
]
Work = tuple[Callable[[], object], int]  # a call, and the REs that it does


def race(
    contenders: dict[str, Work], rounds: int = 25, clock: Callable[[], float] = time.process_time
) -> dict[str, float]:
    """REs a second of CPU time, which other programs disturb least. A round lasts 30 ms or one call."""
    best = dict.fromkeys(contenders, 0.0)
    for _ in range(rounds):
        for name, (call, n) in contenders.items():
            start, calls = clock(), 0
            while (elapsed := clock() - start) < 0.03 or not calls:
                call()
                calls += 1
            best[name] = max(best[name], calls * n / elapsed)
    return best


def race_columns(columns: list[dict[str, Work]]) -> list[dict[str, float]]:
    """One race for all, so that a slow spell of the machine falls on no column alone."""
    speeds = race({f"{index} {name}": work for index, column in enumerate(columns) for name, work in column.items()})
    return [{name: speeds[f"{index} {name}"] for name in column} for index, column in enumerate(columns)]


def work(detect: Detect, link: Draws) -> Work:
    return partial(detect, link), len(link.y)


def link_of(n: int, modulation: str = "16qam") -> Draws:
    return draw(modulation, SNR_DB, n, tx_evm=TX_EVM)


def our_contenders(modulation: str = "16qam") -> dict[str, Work]:
    link = link_of(CALL, modulation)
    contenders = {name: work(ours(modulation, **settings), link) for name, settings in OURS.items()}
    if modulation in ("qpsk", "16qam"):
        contenders |= {name: work(ours(modulation, method=name), link_of(2400, modulation)) for name in ("mlm", "map")}
    return contenders


def peer_contenders() -> dict[str, Work]:
    """On 16QAM."""
    contenders = {}
    if detector_peers.has_sionna():
        for name, k in (("Sionna K-best 64", 64), ("Sionna K-best 16", 16), ("Sionna LMMSE", None)):
            sizes = (64, 128, 256, 512, 1024, 2048) if k else (1024, 2048, 4096, 8192, 16384, 32768)
            trials = {str(size): work(detector_peers.sionna(4, k, size), link_of(size)) for size in sizes}
            speeds = race(trials, rounds=3)
            contenders[name] = trials[max(speeds, key=speeds.__getitem__)]
    if detector_peers.has_itpp():
        for method, n in zip(detector_peers.ITPP_METHODS, (40, 40, 4000), strict=True):
            contenders[f"IT++ {method}"] = work(detector_peers.itpp(4, method), link_of(n))
    return contenders


def against_peers() -> None:
    speeds = race(our_contenders() | peer_contenders())
    table("16QAM", ["Detector", "RE/s"], [[name, f"{speed:,.0f}"] for name, speed in speeds.items()])
    rows = [
        [f"{name} against {peer}", f"{speeds[name] / speeds[peer]:.0f}x" if peer in speeds else "no Sionna", must, aim]
        for name, peer, must, aim in TARGETS
    ]
    table("Targets", ["Work", "Measured", "Must reach", "Aim"], rows)


def by_modulation() -> None:
    speeds = race_columns([our_contenders(modulation) for modulation in BITS_PER_SYMBOL])
    rows = [[name, *(millions(column[name]) if name in column else "" for column in speeds)] for name in speeds[0]]
    table("Million RE/s by modulation", ["Detector", *map(str.upper, BITS_PER_SYMBOL)], rows)


def by_condition() -> None:
    """Detection must take the same time whatever the signal."""
    link = link_of(CALL)
    links = {
        f"{SNR_DB} dB": link,
        "-10 dB": draw("16qam", -10, CALL),
        "60 dB": draw("16qam", 60, CALL),
        "correlation 0.9": draw("16qam", SNR_DB, CALL, correlation=0.9),
        "H of rank 1, no noise": replace(link, h=link.h[:, :, [0] * 4].copy(), noise_var=0.0),
        "denormal H": replace(link, h=link.h * np.float32(1e-40)),
        "calls of 600 REs": link_of(600),
    }
    names = ("rcsmld", "rcsmld fast", "paper", "mmse")
    speeds = race_columns(
        [{label: work(ours("16qam", **OURS[name]), one) for label, one in links.items()} for name in names]
    )
    rows = [[label, *(millions(column[label]) for column in speeds)] for label in links]
    table("Million RE/s by condition, 16QAM", ["Condition", *names], rows)


def by_way_of_running() -> None:
    link, long, rows = link_of(CALL), link_of(16 * CALL), []
    for name in ("rcsmld", "rcsmld fast", "paper"):
        by_threads = {str(n): work(ours("16qam", **OURS[name], threads=n), long) for n in (1, 2)}
        threads = race(by_threads, rounds=60, clock=time.perf_counter)
        by_target = {target: _on_target(target, work(ours("16qam", **OURS[name]), link)) for target in simd.targets()}
        speeds = race(_staged_and_fused(link, DetectorSettings(**OURS[name])) | by_target)
        rows.append([name, f"{threads['2'] / threads['1']:.2f}x", f"{speeds['fused'] / speeds['apart']:.2f}x"])
        rows[-1] += [millions(speeds[target]) for target in by_target]
    titles = [
        "Detector",
        "Speed of two threads",
        "Time of four stages apart",
        *(f"{t}, M RE/s" for t in simd.targets()),
    ]
    table(f"Ways of running, 16QAM, on {os.cpu_count()} CPUs", titles, rows)


def _on_target(target: str, job: Work) -> Work:
    return simd.using_target(target)(job[0]), job[1]


def _staged_and_fused(link: Draws, settings: DetectorSettings) -> dict[str, Work]:
    stages, n = stages_for((4,) * 4, settings), len(link.y)
    model, spic, metric, llr = (np.empty((n, width), np.float32) for width in (MODEL_WIDTH, 16, 16, 16))
    candidates = np.empty((n, CANDIDATE_WIDTH), np.uint8)

    def apart() -> None:
        stages.ingest(link.y, link.h, link.noise_var, 0, model)
        stages.spic(model, spic, candidates)
        stages.metric(model, candidates, metric)
        stages.combine(spic, metric, llr)

    return {"apart": (apart, n), "fused": (partial(stages.detect, link.y, link.h, link.noise_var, 0, llr), n)}


def millions(speed: float) -> str:
    return f"{speed / 1e6:.3g}"


def table(title: str, titles: list[str], rows: list[list]) -> None:
    print(f"\n### {title}\n")
    for row in (titles, ["---"] * len(titles), *rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)


if __name__ == "__main__":
    print(f"SIMD target {simd.targets()[0]}, calls of {CALL} REs")
    against_peers()
    by_modulation()
    by_condition()
    by_way_of_running()
