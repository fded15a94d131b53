"""The options that choose a detector, for every command that has one."""

import argparse
import os
from dataclasses import fields, replace
from typing import Any

from rcsmld.detection.settings import EFFORTS, METHODS, SWITCHES, DetectorSettings

_FLAGS = ("effort", "candidates", "alpha", "tx_evm", "threads")
_MOST_THREADS = 8  # by default: beyond that, the other blocks set the pace


def add_detector_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("detector")
    group.add_argument(
        "--detector",
        "--method",
        default="rcsmld",
        metavar="METHOD",
        help=f"{', '.join(METHODS)}; by default rcsmld. Any setting may follow, as in paper:reduction=off:iterations=3."
        f" The switches are {', '.join(SWITCHES)}",
    )
    group.add_argument("--effort", choices=EFFORTS, help="how hard the default method works")
    group.add_argument("--candidates", type=_counts, metavar="N,...", help="set sizes, weakest first, such as 5,5,3,3")
    group.add_argument("--alpha", type=float, help="weight of the search's LLRs against those of SPIC, 0 to 1")
    group.add_argument("--tx-evm", type=float, metavar="FRACTION", help="transmitter error to allow for, such as 0.06")
    group.add_argument("--feedback", action="store_true", help="detect again, with the decoder's help, if a CRC fails")
    group.add_argument(
        "--threads",
        type=int,
        metavar="N",
        help=f"for the detector and for the turbo decoder; by default all cores but one, up to {_MOST_THREADS}",
    )


def detector_from(args: argparse.Namespace, link_evm: float = 0.0) -> DetectorSettings:
    """The default method is told `link_evm`, the EVM of an emulated link, unless the user has given one."""
    settings = DetectorSettings.from_text(args.detector)
    if settings.method == "rcsmld" and not settings.tx_evm:
        settings = replace(settings, tx_evm=link_evm)
    return replace(settings, **{name: getattr(args, name) for name in _FLAGS if getattr(args, name) is not None})


def receiver_options(args: argparse.Namespace, link_evm: float = 0.0) -> dict[str, Any]:
    """Keyword arguments of the receiver block."""
    settings = detector_from(args, link_evm)
    if args.threads is None and "threads" not in args.detector:
        settings = replace(settings, threads=min(max(len(os.sched_getaffinity(0)) - 1, 1), _MOST_THREADS))
    return {field.name: getattr(settings, field.name) for field in fields(settings)} | {"feedback": args.feedback}


def _counts(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(count) for count in text.replace("/", ",").split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"takes whole numbers such as 5,5,3,3, not {text!r}") from None
