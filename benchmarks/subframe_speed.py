"""Time for a 100-PRB TM3 2x2 MCS 27 subframe at 32 dB, from samples to bits with `mmse`, beside srsRAN's UE.

    python benchmarks/subframe_speed.py [--srsran BUILD_DIR]

Both get one control symbol and a flat, orthogonal channel, and both estimate the channel and search the PDCCH.
srsRAN's test program is told the cell and the timing, so the first row is the like-for-like one; in the second we
also track time and frequency. Start-up is left out. Each figure is the median of several interleaved rounds.
"""

import argparse
import time

import numpy as np

import srsran_programs
from rcsmld.detection.settings import DetectorSettings
from rcsmld.receiver.pipeline import STAGES, Receiver
from rcsmld.receiver.records import DecodedBlock
from rcsmld.simulation.scenario import Scenario
from rcsmld.simulation.transmit import link_samples

SCENARIO = Scenario().changed(
    prb=100, ports=2, tm=3, rank=2, mcs=27, cfi=1, sync_subframes="keep", profile="static", snr_db=32.0, evm=0.0
)
SETTLING_FRAMES, TIMED_FRAMES, ROUNDS = 6, 10, 15


def our_seconds(frames: list[np.ndarray], sent: set[bytes], known_cell: bool) -> dict[str, float]:
    """CPU time for a subframe: in all, and by stage."""
    cell = SCENARIO.cell
    receiver = Receiver(
        cell.sample_rate, 2, SCENARIO.ue, DetectorSettings(method="mmse"), known_cell=cell if known_cell else None
    )

    def clocks() -> dict[str, float]:
        return {"total": time.process_time(), **receiver.cpu_seconds}

    output = [item for samples in frames[:SETTLING_FRAMES] for item in receiver.push(samples)]
    before = clocks()
    output += [item for samples in frames[SETTLING_FRAMES:] for item in receiver.push(samples)]
    after = clocks()
    missing = sent - {item.payload for item in output + receiver.finish() if isinstance(item, DecodedBlock)}
    if missing:
        raise SystemExit(f"{len(missing)} of {len(sent)} blocks were not decoded")
    return {name: (after[name] - before[name]) / (10 * TIMED_FRAMES) for name in after}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    srsran_programs.add_argument(parser, srsran_programs.DOWNLINK)
    srsran = parser.parse_args().srsran

    frames, sent = [], set()
    for samples, subframes in link_samples(SCENARIO, 10 * (SETTLING_FRAMES + TIMED_FRAMES)):
        frames.append(samples)
        sent.update(payload for subframe in subframes for data in subframe.transmissions for payload in data.payloads)
    ours: dict[str, list[dict[str, float]]] = {"timing given": [], "tracking": []}
    theirs = []
    for _ in range(ROUNDS):
        for name, rounds in ours.items():
            rounds.append(our_seconds(frames, sent, known_cell=name == "timing given"))
        if srsran:
            theirs.append(srsran_programs.subframe_seconds(srsran, 100, 3, 27, 32, 10 * TIMED_FRAMES))

    columns = ("total", *STAGES)
    print(f"{'ms a subframe':<20}" + "".join(f"{name:>11}" for name in columns) + ("  of srsRAN's" if srsran else ""))
    for name, rounds in ours.items():
        median = sorted(rounds, key=lambda seconds: seconds["total"])[ROUNDS // 2]
        ratio = f"{median['total'] / np.median(theirs):12.2f}x" if srsran else ""
        print(f"{'ours, ' + name:<20}" + "".join(f"{1e3 * median[column]:11.3f}" for column in columns) + ratio)
    if srsran:
        print(f"{'srsRAN':<20}{1e3 * np.median(theirs):11.3f}")


if __name__ == "__main__":
    main()
