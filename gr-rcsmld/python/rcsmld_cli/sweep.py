"""Simulate a coded link with HARQ over a range of SNRs, for several detectors."""

import argparse
import logging
import math
import sys
from pathlib import Path
from typing import Any

from rcsmld.errors import UserError
from rcsmld.simulation.contender import NICKNAMES
from rcsmld.simulation.intervals import Interval
from rcsmld.simulation.plan import MAX_POINTS, Plan
from rcsmld.simulation.results import TARGETS, Results
from rcsmld_cli import link_options
from rcsmld_cli.exit_status import ExitStatus
from rcsmld_cli.link_options import Option, truth, whole
from rcsmld_cli.sweep_file import read_options

_DETECTORS = ("mmse", "spic", "paper", "rcsmld")
_TEST_SNRS = {1: "12:22:1", 2: "24:40:2", 3: "12:42:3", 4: "20:38:2"}
_OTHER_SNRS = "0:40:4"


def snr_values(text: str) -> tuple[float, ...]:
    """Values and ranges FIRST:LAST[:STEP], with commas between. A range includes both its ends."""
    values = []
    for part in text.split(","):
        numbers = [float(number) for number in part.split(":")]
        first, last, step = {1: [*numbers, *numbers, 1], 2: [*numbers, 1], 3: numbers}[len(numbers)]
        if not all(map(math.isfinite, numbers)) or step <= 0 or last < first:
            raise UserError(f"snr is FIRST:LAST:STEP with LAST at or above FIRST and STEP above 0, not {part!r}")
        if (last - first) / step > MAX_POINTS:
            raise UserError(f"snr {part} has more than {MAX_POINTS} points")
        values += [*(first + step * n for n in range(math.ceil((last - first) / step))), last]
    return tuple(round(value, 6) for value in values)


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(",") if name.strip())


_SWEEP_OPTIONS = (
    Option(
        "detectors",
        _names,
        "NAME,...",
        f"rcsmld, paper, basic, mmse, spic, mlm, map, {', '.join(NICKNAMES)}; each may go on with settings, as in "
        f"paper:candidates=7/7/4/4:alpha=0.75, and with :estimated or :feedback. By default {','.join(_DETECTORS)}",
    ),
    Option("snr_db", snr_values, "FIRST:LAST:STEP", "in dB, both ends included; or values with commas between"),
    Option("subframes", whole, "N", f"for each detector and SNR; by default {Plan.subframes}"),
    Option("seed", whole, "N", f"of data, fading and noise; by default {Plan.seed}"),
    Option("estimated", truth, "true or false", "every detector gets channel and noise estimated from the CRS"),
)
_OPTIONS = (*(option for option in link_options.LINK_OPTIONS if option.name != "snr_db"), *_SWEEP_OPTIONS)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Example: rcsmld sweep --test 1 --detectors mmse,paper,rcsmld --snr 18:28:2 --out test1"
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="for results; a stopped sweep resumes")
    parser.add_argument("--config", type=Path, metavar="FILE", help="TOML with the sweep's and link's options as keys")
    link_options.add_options(parser.add_argument_group("sweep"), _SWEEP_OPTIONS)
    link_options.add_link_arguments(parser, without=("snr_db",))
    running = parser.add_argument_group("running")
    running.add_argument("--workers", type=int, metavar="N", help="local processes; by default one for each core")
    running.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    running.add_argument("--extend", action="store_true", help="let DIR's sweep gain detectors, SNRs or subframes")
    running.add_argument("--reference", metavar="NAME", help="state gains over this detector; by default paper")
    running.add_argument("--quiet", action="store_true", help="show no progress")


def plan_from(args: argparse.Namespace) -> Plan:
    """Flags overrule the file, which overrules the test."""
    values = (read_options(args.config, _OPTIONS) if args.config else {}) | link_options.given(args, _OPTIONS)
    own = {option.name: values.pop(option.name) for option in _SWEEP_OPTIONS if option.name in values}
    scenario = link_options.scenario_with(values)
    snrs = _TEST_SNRS[values.get("test", 1)] if values.keys() <= {"test"} else _OTHER_SNRS
    defaults: dict[str, Any] = {"detectors": _DETECTORS, "snr_db": snr_values(snrs)}
    return Plan(scenario, **(defaults | own))


def run(args: argparse.Namespace) -> int:
    plan = plan_from(args)
    from rcsmld.simulation.sweep import run_sweep  # Matplotlib takes a while to load

    # Dask logs a traceback for each failure, which the sweep reports in a line of its own.
    for name in ("distributed.client", "distributed.utils"):
        logging.getLogger(name).disabled = True
    try:
        results = run_sweep(
            plan,
            args.out,
            workers=args.workers,
            scheduler=args.scheduler,
            extend=args.extend,
            reference=args.reference,
            progress=not args.quiet,
        )
    except KeyboardInterrupt:
        print("Stopped. The finished runs are saved, and the same command goes on from them.", file=sys.stderr)
        return ExitStatus.INTERRUPTED
    print(_summary(results, plan.reference(args.reference)))
    print(f"\nTables, plots and settings are in {args.out}")
    return ExitStatus.OK


def _summary(results: Results, reference: str) -> str:
    plan = results.plan
    table = [["detector", *(f"{what} at {target:.0%}" for what in ("SNR", "gain") for target in TARGETS)]]
    for name in plan.detectors:
        gains = ["" if name == reference else _with_margin(results.gain(name, reference, target)) for target in TARGETS]
        table.append([name, *(_snr_text(results, name, target) for target in TARGETS), *gains])
    width = max(len(row[0]) for row in table)
    lines = [(name.ljust(width) + "".join(cell.rjust(16) for cell in cells)).rstrip() for name, *cells in table]
    peak = f"the peak throughput of {plan.scenario.peak_mbps:.3g} Mb/s"
    return "\n".join([f"SNR for a share of {peak}, and gain over {reference}: in dB, with 95% margins", *lines])


def _snr_text(results: Results, name: str, target: float) -> str:
    needed, snrs = results.snr_needed(name, target), results.plan.snr_db
    if not math.isnan(needed.value):
        return _with_margin(needed)
    at_once = results.curve(name, "throughput_fraction")[0].value >= target
    return f"{snrs[0]:g} or less" if at_once else f"not by {snrs[-1]:g}"


def _with_margin(interval: Interval) -> str:
    value, margin = interval.value, interval.high - interval.value
    return "-" if math.isnan(value) else f"{value:.2f} +- " + ("   ?" if math.isnan(margin) else f"{margin:.2f}")
