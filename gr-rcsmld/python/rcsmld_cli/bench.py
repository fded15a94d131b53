"""Measure what this machine can do: the detectors, the turbo decoder, and the whole receiver at each bandwidth."""

import argparse
import os
from contextlib import nullcontext
from dataclasses import replace

from rcsmld import simd
from rcsmld.detection.settings import EFFORTS, METHODS, DetectorSettings
from rcsmld.lte.cell import BANDWIDTHS_MHZ
from rcsmld.modulation import BITS_PER_SYMBOL
from rcsmld.receiver.pipeline import STAGES
from rcsmld_cli.detector_options import add_detector_arguments, detector_from, receiver_options
from rcsmld_cli.exit_status import ExitStatus
from rcsmld_cli.speed import kernels, links

_PARTS = ("detector", "turbo", "receiver")
_SECONDS_EACH = 0.2
_EVM = 0.06


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The detector options apply to the receiver's table, and --threads to the detectors' too."
    parser.add_argument("--only", choices=_PARTS, help="measure one part")
    parser.add_argument("--prb", type=int, choices=BANDWIDTHS_MHZ, help="measure the receiver at one bandwidth")
    parser.add_argument("--simd", metavar="TARGET", help=f"one of {', '.join(simd.targets())}; by default the first")
    add_detector_arguments(parser)


def run(args: argparse.Namespace) -> int:
    settings = detector_from(args, _EVM)
    with simd.using_target(args.simd) if args.simd else nullcontext():
        print(f"SIMD target {args.simd or simd.targets()[0]}, {len(os.sched_getaffinity(0))} cores")
        if args.only in (None, "detector"):
            _print_detectors(settings.threads)
        if args.only in (None, "turbo"):
            _print_turbo()
        if args.only in (None, "receiver"):
            _print_receiver(args, settings)
    return ExitStatus.OK


def _print_detectors(threads: int) -> None:
    print(f"\nDetector, 4x4, million REs a second on {threads} thread{'s' * (threads > 1)}. 20 MHz holds 14.")
    print(f"{'':<18}" + "".join(f"{name.upper():>10}" for name in BITS_PER_SYMBOL))
    rows = {f"rcsmld {effort}": DetectorSettings(effort=effort, tx_evm=_EVM) for effort in EFFORTS}
    rows |= {method: DetectorSettings(method) for method in METHODS if method != "rcsmld"}
    for name, settings in rows.items():
        speeds = (kernels.detector_speed(m, replace(settings, threads=threads), _SECONDS_EACH) for m in BITS_PER_SYMBOL)
        print(
            f"{name:<18}" + "".join(f"{speed / 1e6:>10.3g}" if speed else f"{'-':>10}" for speed in speeds), flush=True
        )


def _print_turbo() -> None:
    print(f"\nTurbo decoder, blocks of {kernels.TURBO_BLOCK_BITS} bits, one thread")
    for iterations in (4, 8):
        print(f"{iterations} iterations {kernels.turbo_speed(iterations, _SECONDS_EACH) / 1e6:>8.0f} Mb/s", flush=True)


def _print_receiver(args: argparse.Namespace, settings: DetectorSettings) -> None:
    print(f"\nReceiver, 4x4 rank 4, 16QAM, every PRB, ETU 70 Hz, detector {settings.to_text()}")
    print(f"{'':<15}{' CPU ms a subframe ':-^55}{' in GNU Radio ':-^22}")
    columns = (*STAGES, "all", "CPU ms", "real time")
    print(f"{'MHz':>5}{'BLER':>10}" + "".join(f"{name:>11}" for name in columns))
    for n_prb in [args.prb] if args.prb else BANDWIDTHS_MHZ:
        with links.recorded(links.loaded_carrier(n_prb)) as signal:
            stages, bler = links.stage_times(signal, settings, args.feedback)
            cells = [f"{ms:.2f}" for ms in (*stages.values(), sum(stages.values()))]
            try:
                wall, cpu = links.flowgraph_times(signal, **receiver_options(args, _EVM))
                cells += [f"{cpu:.2f}", f"{1 / wall:.2f}x"]
            except ImportError:
                cells.append("  not installed")
        print(f"{BANDWIDTHS_MHZ[n_prb]:>5}{bler:>10.1%}" + "".join(f"{cell:>11}" for cell in cells), flush=True)
