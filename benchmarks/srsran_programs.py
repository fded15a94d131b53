"""Runs srsRAN 4G's own test programs, from a build that the user points to, and reads what they print."""

import argparse
import math
import re
import resource
import subprocess
import time
from pathlib import Path

TURBO = "lib/src/phy/fec/turbo/test/turbodecoder_test"
DOWNLINK = "lib/test/phy/phy_dl_test"


def add_argument(parser: argparse.ArgumentParser, program: str) -> None:
    """Adds --srsran, whose value becomes the path of `program`."""

    def find(folder: str) -> Path:
        path = Path(folder).resolve() / program
        if not path.is_file():
            raise argparse.ArgumentTypeError(f"{path} is missing: build srsRAN's target {path.name} (Release)")
        return path

    parser.add_argument("--srsran", type=find, metavar="BUILD_DIR", help="a Release build of srsRAN 4G")


def _run(program: Path, pattern: str, **options: float) -> list[str]:
    """Every match of `pattern` in the program's output."""
    arguments = [str(part) for name, value in options.items() for part in (f"-{name}", value)]
    run = subprocess.run([program, *arguments], capture_output=True, text=True, timeout=120, check=False)
    found = re.findall(pattern, run.stdout)
    if run.returncode or not found:
        raise SystemExit(f"{program.name} {' '.join(arguments)} failed:\n{(run.stdout + run.stderr)[-500:]}")
    return found


def turbo_seconds(program: Path, k: int, iterations: int, batch: int) -> float:
    """The least time for one block, over a few batches. The program counts half iterations."""
    times = _run(program, r"\(\s*([\d.]+) usec\)", l=k, i=2 * iterations, n=3, N=batch, e=5)
    return min(map(float, times)) * 1e-6


def turbo_frame_fails(program: Path, k: int, iterations: int, ebn0_db: float, seed: int) -> bool:
    """One frame to a run, since the program counts only bit errors.

    It gives its real noise a variance of N0, not N0 / 2, so it is asked for 3 dB more.
    """
    (ber,) = _run(program, r"BER: (\S+)", l=k, i=2 * iterations, n=1, e=ebn0_db + 10 * math.log10(2), s=seed)
    return float(ber) > 0


def subframe_seconds(program: Path, n_prb: int, tm: int, mcs: int, snr_db: float, subframes: int) -> float:
    """The UE's mean CPU time from samples to bits. The program fails unless every block is right.

    It times itself by the clock, so its figure is scaled by the share of a core that it got.
    """
    start, used = time.perf_counter(), _children_cpu_seconds()
    (rates,) = _run(program, r"UE:\s+([\d.]+\s+[\d.]+)", p=n_prb, t=tm, m=mcs, S=snr_db, s=subframes)
    granted, processed = map(float, rates.split())
    share = (_children_cpu_seconds() - used) / (time.perf_counter() - start)
    return 1e-3 * granted / processed * min(share, 1)


def _children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
