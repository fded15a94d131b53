"""What the monitor costs, on the 1.4 MHz rank-4 link. Run: python benchmarks/monitor_cost.py

Blocks work by the signal and the window draws by the clock, so the two are counted apart. It needs a quiet
machine: other work slows the link, and so makes the monitor's share look larger. The window draws into memory,
which leaves out the display server's share.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gnuradio import gr, rcsmld
from gnuradio.rcsmld.emulated_link import EmulatedLink

from rcsmld.simulation.transmit import link_samples
from rcsmld_cli.monitor import BATCH_MS, LIVE_LINK, attach_monitor
from rcsmld_cli.monitor_window import Window, start_qt

ALONE, WATCHED, MESSAGED = "Receiver", "Receiver with monitor", "The same, by messages as in GRC"
LIVE, LIVE_PAIR = "Paced link with monitor", "The same, with MMSE beside it"


class Cost(NamedTuple):
    blocks: float  # CPU seconds for a second of signal
    window: float  # CPU seconds for a second on the clock
    wall: float  # seconds on the clock for a second of signal


def measure(top: gr.top_block, monitor: rcsmld.monitor | None, seconds: float) -> Cost:
    window = Window(top, monitor) if monitor else None
    before = np.array([time.process_time(), time.thread_time(), time.monotonic()])
    if window:
        window.run(until_input_ends=True)
        window.hide()
    else:
        rcsmld.run(top)
    cpu, drawing, wall = [time.process_time(), time.thread_time(), time.monotonic()] - before
    return Cost((cpu - drawing) / seconds, drawing / wall, wall / seconds)


def receive(case: str, recording: Path, seconds: float) -> Cost:
    top, link = gr.top_block(), LIVE_LINK
    source = rcsmld.recording_source(recording, "cf32", link.cell.sample_rate, link.antennas)
    taps = case != ALONE and "sampled"
    receiver = rcsmld.receiver(source.sample_rate, link.antennas, link.rnti, taps=taps, tx_evm=link.evm)
    for port in range(link.antennas):
        top.connect((source, port), (receiver, port))
    return measure(top, attach_monitor(top, receiver, by_messages=case == MESSAGED) if taps else None, seconds)


def live_link(case: str, seconds: float) -> Cost:
    link = EmulatedLink(LIVE_LINK, round(1000 * seconds), paced=True)
    reference = "mmse" if case == LIVE_PAIR else None
    receiver = link.add_receiver(taps="sampled", batch_ms=BATCH_MS, reference=reference, tx_evm=LIVE_LINK.evm)
    monitor = attach_monitor(link, receiver)
    if reference:
        link.msg_connect(receiver, "reference", monitor, "reference")
    return measure(link, monitor, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10.0, help="of signal in each run")
    parser.add_argument("--runs", type=int, default=15, help="of each case, whose median is shown")
    args = parser.parse_args()
    start_qt(offscreen=True)
    runs: dict[str, list[Cost]] = {case: [] for case in (ALONE, WATCHED, MESSAGED, LIVE, LIVE_PAIR)}
    with tempfile.TemporaryDirectory() as folder:
        recording = Path(folder, "link.cf32")
        pieces = [samples for samples, _ in link_samples(LIVE_LINK, round(1000 * args.seconds), 0)]
        np.hstack(pieces).T.tofile(recording)
        for _ in range(args.runs):
            for case in (WATCHED, ALONE, MESSAGED):
                runs[case].append(receive(case, recording, args.seconds))
    for case in (LIVE, LIVE_PAIR) * max(1, args.runs // 5):
        runs[case].append(live_link(case, args.seconds))

    cost = {case: Cost(*map(statistics.median, zip(*costs, strict=True))) for case, costs in runs.items()}
    print(f"{'':<34}{'Blocks, CPU s':>16}{'Window, CPU s':>16}{'Wall s':>16}")
    print(f"{'':<34}{'per signal s':>16}{'per wall s':>16}{'per signal s':>16}")
    for case, figures in cost.items():
        print(f"{case:<34}" + "".join(f"{figure:>16.3f}" for figure in figures))
    for case in (WATCHED, MESSAGED):
        # Run by run, since a shared machine's speed drifts.
        pairs = list(zip(runs[ALONE], runs[case], strict=True))
        by_cpu = statistics.median(1 - alone.blocks / both.blocks * (1 - both.window) for alone, both in pairs)
        by_clock = statistics.median(1 - alone.wall / both.wall for alone, both in pairs)
        print(f"{case}: {by_cpu:.1%} less throughput by CPU time, as on one core; {by_clock:.1%} by the clock")


if __name__ == "__main__":
    main()
