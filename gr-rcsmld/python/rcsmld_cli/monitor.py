"""Watch constellations, LLRs, SINR, block errors and throughput: of a recording or a radio or, with no FILE, of an
emulated link that you can change while it runs."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from rcsmld.errors import UserError
from rcsmld.recordings.output_file import check_outputs
from rcsmld_cli import detector_options, input_options, link_options, ue_options
from rcsmld_cli.demo import LINK

LIVE_LINK = replace(LINK, max_transmissions=1)
BATCH_MS = 40.0  # no eye sees the delay, and it saves CPU time
_SNAPSHOT_SECONDS = 5.0
# These flags describe the emulated link and also whom to listen to.
_SHARED_FLAGS = ("pci", "rnti", "tm", "p_a_db", "p_b", "qam256")
_INPUT_FLAGS = "format rate channels swap_iq freq gain antenna_port reference zmq_socket timeout live category once"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--snapshot",
        type=Path,
        metavar="FILE.png",
        help=f"open no window: save a picture after --duration, by default {_SNAPSHOT_SECONDS:g} s. Needs no display",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the snapshot if it exists")
    parser.add_argument("--once", action="store_true", help="play a recording once, not in a loop")
    parser.add_argument("--no-mmse", action="store_true", help="run no MMSE detector beside ours on the emulated link")
    parser.add_argument("--seed", type=int, metavar="N", help="of the emulated link's data, fading and noise")
    input_options.add_input_arguments(parser, required=False)
    ue_options.add_ue_arguments(parser)
    detector_options.add_detector_arguments(parser)
    link_options.add_link_arguments(parser, without=(*_SHARED_FLAGS, "max_transmissions"))


def run(args: argparse.Namespace) -> int:
    _check(args)
    import gnuradio.rcsmld  # noqa: F401 (a missing GNU Radio should be named before a missing Qt)

    from rcsmld_cli.monitor_window import Window, start_qt

    start_qt(offscreen=args.snapshot is not None)
    if args.snapshot and args.duration is None:
        args.duration = _SNAPSHOT_SECONDS
    window = Window(*(_on_input(args) if args.input else _on_emulated_link(args)))
    status = window.run(until_input_ends=args.snapshot is not None)
    if args.snapshot and not status:
        window.save(args.snapshot, args.overwrite)
        print(f"Saved {args.snapshot}")
    return status


def _check(args: argparse.Namespace) -> None:
    if args.input:
        flags = {option.name: option.flag for option in link_options.LINK_OPTIONS if option.name not in _SHARED_FLAGS}
        flags, cause = flags | {"seed": "--seed", "no_mmse": "--no-mmse"}, "the emulated link: leave out FILE"
    else:
        flags = {name: "--" + name.replace("_", "-") for name in _INPUT_FLAGS.split()}
        cause = "a recording or a radio: name one"
    for name, flag in flags.items():
        if (value := getattr(args, name, None)) is not None and value is not False:
            raise UserError(f"{flag} applies only to {cause}")
    if args.duration is not None and not 0 < args.duration < 1e9:
        raise UserError(f"--duration must be a positive number of seconds, not {args.duration:g}")
    if args.snapshot:
        if args.snapshot.suffix.lower() != ".png":
            raise UserError(f"the snapshot's name must end in .png: {args.snapshot}")
        check_outputs([args.snapshot], args.overwrite, map(Path, args.input))


def _on_emulated_link(args: argparse.Namespace) -> tuple[Any, ...]:
    from gnuradio.rcsmld.emulated_link import EmulatedLink

    from rcsmld_cli.monitor_controls import Controls

    scenario = link_options.scenario_from(args, LIVE_LINK)
    n_subframes = max(1, round(1000 * args.duration)) if args.duration else 0
    link = EmulatedLink(scenario, n_subframes, args.seed or 0, paced=True)
    options = detector_options.receiver_options(args, scenario.evm)
    receiver = link.add_receiver(
        taps="sampled", batch_ms=BATCH_MS, reference=None if args.no_mmse else "mmse", **options
    )
    title = f"Emulated {scenario.ports}x{scenario.antennas} link, TM{scenario.tm}, {scenario.profile} channel"
    monitor = attach_monitor(link, receiver, title)
    if not args.no_mmse:
        link.msg_connect(receiver, "reference", monitor, "reference")
    return link, monitor, Controls(link, options["method"], options["alpha"])


def _on_input(args: argparse.Namespace) -> tuple[Any, ...]:
    from gnuradio import gr, rcsmld

    source = input_options.open_input(args, repeat=not args.once, pace=True)
    recording = source.recording
    for warning in recording.warnings if recording else ():
        print(f"rcsmld: {warning}", file=sys.stderr)
    options = ue_options.ue_arguments(ue_options.ue_from(args, recording.ue if recording else None))
    options |= detector_options.receiver_options(args, (recording.tx_evm if recording else None) or 0.0)
    top = gr.top_block("monitor")
    receiver = rcsmld.receiver(
        source.sample_rate,
        source.n_channels,
        pci=args.pci,
        live=source.live,
        batch_ms=BATCH_MS,
        taps="sampled",
        **options,
    )
    source.connect(top, receiver)
    loops = recording is not None and recording.n_samples is not None and not args.once
    return top, attach_monitor(top, receiver, source.description + ", in a loop" * loops)


def attach_monitor(top_block: Any, receiver: Any, title: str = "", by_messages: bool = False) -> Any:
    """`by_messages` wires it as GNU Radio Companion does."""
    from gnuradio import rcsmld

    monitor = rcsmld.monitor(receiver.max_layers, title)
    for port in range(len(receiver.tap_types)):
        top_block.connect((receiver, port), (monitor, port))
    if by_messages:
        top_block.msg_connect(receiver, "summaries", monitor, "results")
        top_block.msg_connect(receiver, "status", monitor, "status")
    else:
        receiver.subscribe(monitor.note)
    return monitor
