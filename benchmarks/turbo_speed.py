"""Speed and frame error rate of the turbo decoder on one thread, beside srsRAN's 16-bit one.

    python benchmarks/turbo_speed.py [--srsran BUILD_DIR]

Both run a fixed number of full iterations at rate 1/3, without early stopping. Ours is timed on one code block to a
call, from float32 LLRs to bits; srsRAN's starts from 16-bit LLRs. Each time is the best of several interleaved rounds.
"""

import argparse
import time
from pathlib import Path

import numpy as np

import srsran_programs
from rcsmld import simd
from rcsmld.lte.coding import dlsch, turbo

SPEED_CASES = [(6144, 4), (6144, 8), (4096, 8), (2048, 8), (1024, 8), (512, 8), (40, 8)]
ERROR_CASES = [(6144, 0.5), (6144, 0.6), (6144, 0.8), (2048, 0.8), (512, 1.2)]
ROUNDS, BATCH = 7, 50


def frame(k: int, ebn0_db: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Random bits, and their LLRs after BPSK and Gaussian noise."""
    bits = rng.integers(0, 2, k, np.uint8)
    snr = 2 / 3 * 10 ** (ebn0_db / 10)
    llr = 2 * snr * (2.0 * turbo.encode(bits) - 1) + 2 * snr**0.5 * rng.standard_normal((3, k + turbo.TAIL))
    return bits, llr.astype(np.float32)


def our_seconds(llr: np.ndarray, iterations: int) -> float:
    start = time.perf_counter()
    for _ in range(BATCH):
        turbo.decode(llr, iterations)
    return (time.perf_counter() - start) / BATCH


def report_speed(srsran: Path | None, rng: np.random.Generator) -> None:
    print(f"{'K':>6} {'iterations':>11} {'ours Mb/s':>10}" + (f" {'srsRAN Mb/s':>12} {'ratio':>6}" if srsran else ""))
    for k, iterations in SPEED_CASES:
        _, llr = frame(k, 2, rng)
        ours, theirs = [], []
        for _ in range(ROUNDS):
            ours += [our_seconds(llr, iterations) for _ in range(3)]
            theirs += [srsran_programs.turbo_seconds(srsran, k, iterations, BATCH)] if srsran else []
        peer = f" {k / min(theirs) / 1e6:12.1f} {min(theirs) / min(ours):6.2f}" if srsran else ""
        print(f"{k:6} {iterations:11} {k / min(ours) / 1e6:10.1f}{peer}", flush=True)


def report_threads(rng: np.random.Generator) -> None:
    size_bits, g = 75_376, 150_000
    noise = rng.standard_normal((g // 2, 2), np.float32)
    requests = [dlsch.transport_code(size_bits, g, 2, 1, 0, None).request(noise, slice(0, 2))] * 8
    best = {1: float("inf"), 2: float("inf")}
    for threads in [*best] * 3 * ROUNDS:
        start = time.perf_counter()
        dlsch.decode_all(requests, threads=threads)
        best[threads] = min(best[threads], time.perf_counter() - start)
    print(f"\nTwo threads against one, on 8 transport blocks of {size_bits} bits: {best[1] / best[2]:.2f}x")


def report_errors(srsran: Path | None, frames: int, rng: np.random.Generator) -> None:
    print(f"\nFrame errors in {frames}, at 8 iterations")
    print(f"{'K':>6} {'Eb/N0 dB':>11} {'ours':>10}" + (f" {'srsRAN':>12}" if srsran else ""))
    for k, ebn0_db in ERROR_CASES:
        sent = (frame(k, ebn0_db, rng) for _ in range(frames))
        line = f"{k:6} {ebn0_db:11} {sum((turbo.decode(llr).bits != bits).any() for bits, llr in sent):10}"
        if srsran:
            seeds = range(1, frames + 1)
            line += f" {sum(srsran_programs.turbo_frame_fails(srsran, k, 8, ebn0_db, seed) for seed in seeds):12}"
        print(line, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    srsran_programs.add_argument(parser, srsran_programs.TURBO)
    parser.add_argument("--frames", type=int, default=400, help="for each error rate (default 400)")
    args = parser.parse_args()
    rng = np.random.default_rng(1)
    print(f"SIMD target: {simd.targets()[0]}")
    report_speed(args.srsran, rng)
    report_threads(rng)
    report_errors(args.srsran, args.frames, rng)


if __name__ == "__main__":
    main()
