"""How the time and memory of `rcsmld decode` grow with a recording's length, and its memory at 20 MHz with 4 antennas.

Each decode is a process of its own, so start-up is included and the peak resident memory is the system's figure.
The exit status is 1 if a bound is passed.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import deque
from pathlib import Path
from typing import NamedTuple

RCSMLD = [sys.executable, "-m", "rcsmld_cli"]
LINK = ["--doppler", "70", "--snr", "28", "--sync-subframes", "lower"]  # 4x4, rank 4, 16QAM, every PRB, ETU
MAX_TIME_RATIO, MAX_MEMORY_RATIO, MAX_WIDE_MEGABYTES = 11, 1.1, 1500


class Usage(NamedTuple):
    wall_s: float
    cpu_s: float
    megabytes: float


def measure(folder: Path, prb: int, subframes: int) -> Usage:
    name, report = folder / "link", folder / "report.jsonl"
    size = ["--prb", str(prb), "--subframes", str(subframes)]
    subprocess.run([*RCSMLD, "generate", name, "--overwrite", *size, *LINK], check=True, stdout=subprocess.DEVNULL)
    command = [*RCSMLD, "decode", name, "--json", "--pcap", folder / "link.pcap", "--overwrite"]
    start = time.perf_counter()
    with report.open("w") as out, subprocess.Popen(command, stdout=out, stderr=subprocess.DEVNULL) as process:
        _, status, resources = os.wait4(process.pid, 0)
    usage = Usage(time.perf_counter() - start, resources.ru_utime + resources.ru_stime, resources.ru_maxrss * 1024e-6)
    if status:
        sys.exit(f"decode ended with status {os.waitstatus_to_exitcode(status)}")
    with report.open() as lines:
        summary = json.loads(deque(lines, maxlen=1)[0])
    print(
        f"{prb:3} PRB {subframes / 1000:6.1f} s: {usage.wall_s:6.1f} s wall, {usage.cpu_s:6.1f} s CPU, "
        f"{usage.megabytes:5.0f} MB; {summary['crc_ok']} of {summary['blocks']} blocks",
        flush=True,
    )
    return usage


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subframes", type=int, default=3000, help="of the shorter 1.4 MHz recording")
    parser.add_argument("--wide-subframes", type=int, default=500, help="of the 20 MHz recording")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        short = measure(Path(folder), 6, args.subframes)
        long = measure(Path(folder), 6, 10 * args.subframes)
        wide = measure(Path(folder), 100, args.wide_subframes)
    checks = [
        ("Ten times as long, wall time ratio", long.wall_s / short.wall_s, MAX_TIME_RATIO),
        ("Ten times as long, CPU time ratio", long.cpu_s / short.cpu_s, MAX_TIME_RATIO),
        ("Ten times as long, memory ratio", long.megabytes / short.megabytes, MAX_MEMORY_RATIO),
        ("20 MHz with 4 antennas, MB", wide.megabytes, MAX_WIDE_MEGABYTES),
    ]
    for label, value, bound in checks:
        print(f"{label}: {value:.2f} ({'within' if value <= bound else 'OVER'} {bound})")
    return int(any(value > bound for _, value, bound in checks))


if __name__ == "__main__":
    sys.exit(main())
