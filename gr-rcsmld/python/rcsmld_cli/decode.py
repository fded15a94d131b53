"""Decode an LTE FDD downlink from a recording, a radio or a stream."""

import argparse
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from rcsmld.errors import OutputError, UserError
from rcsmld.lte.ue import UeConfig
from rcsmld.receiver.events import Notice
from rcsmld.recordings.network_identity import load_definitions
from rcsmld.recordings.output_file import check_outputs
from rcsmld.recordings.pcap import PcapWriter
from rcsmld.recordings.soft_values import index_path
from rcsmld_cli.console import Console
from rcsmld_cli.decode_report import JsonReport, Report, TextReport
from rcsmld_cli.detector_options import add_detector_arguments, receiver_options
from rcsmld_cli.exit_status import ExitStatus
from rcsmld_cli.input_options import Input, add_input_arguments, open_input
from rcsmld_cli.ue_options import add_ue_arguments, ue_arguments, ue_from

_EPILOG = (
    "Exit status: 0 a cell was found; 2 bad option or input; 3 no FDD cell; 4 no block passed for the RNTI; "
    "5 output could not be written; 130 Ctrl-C; 141 closed pipe; 143 terminated."
)


class _Terminated(KeyboardInterrupt):
    pass


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EPILOG
    add_input_arguments(parser)
    add_ue_arguments(parser)
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON lines: cell, block and, last, summary")
    group.add_argument("--blocks", action="store_true", help="list every block in the report")
    group.add_argument("--pcap", type=Path, metavar="FILE", help="write the blocks as MAC-LTE, for Wireshark")
    group.add_argument("--save-llr", type=Path, metavar="FILE.npy", help="save the detector's LLRs")
    group.add_argument("--save-symbols", type=Path, metavar="FILE.npy", help="save the equalised symbols")
    group.add_argument("--overwrite", action="store_true", help="replace output files that exist")
    add_detector_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with Console() as console, ExitStack() as outputs:
        _check_outputs(args, inputs=[*map(Path, args.input)])  # before a radio is opened, or a long archive is read
        source = open_input(args)
        recording = source.recording
        _check_outputs(args, inputs=recording.files if recording else [])
        ue = ue_from(args, recording.ue if recording else None)
        top_block, receiver = _build(args, source, ue)
        report: Report
        if args.json:
            report = JsonReport(console, source.sample_rate, ue)
        else:
            report = TextReport(console, source.sample_rate, ue, args.blocks)
        if args.pcap:
            receiver.subscribe(outputs.enter_context(closing(PcapWriter(args.pcap, args.overwrite))).add)
        # With no sample at all the input is at fault, and advice on finding a cell would mislead.
        receiver.subscribe(lambda item: None if source.position == 0 else report.add(item), console.flush)
        report.start(source.description)
        for warning in recording.warnings if recording else []:
            console.message(warning)
        if source.live:
            # At the first SIB1 it would stall the receiver, and cost subframes.
            with suppress(ImportError):
                load_definitions()

        status = _receive(top_block, source, console, report)
        if status is ExitStatus.OK:
            status = _verdict(report, ue)
        report.finish(status)
        return status


def _check_outputs(args: argparse.Namespace, inputs: Sequence[Path]) -> None:
    arrays = [path for path in (args.save_llr, args.save_symbols) if path]
    paths = [*filter(None, [args.pcap]), *arrays, *map(index_path, arrays)]
    if Path("-") in paths:
        raise UserError("standard output is for the report: name a file, or a named pipe")
    check_outputs(paths, args.overwrite, inputs)


def _build(args: argparse.Namespace, source: Input, ue: UeConfig | None) -> tuple[Any, Any]:
    from gnuradio import blocks, gr
    from gnuradio import rcsmld as our_blocks

    taps = bool(args.save_llr or args.save_symbols)
    options = receiver_options(args, source.recording.tx_evm if source.recording else 0.0)
    receiver = our_blocks.receiver(
        source.sample_rate, source.n_channels, pci=args.pci, live=source.live, taps=taps, **ue_arguments(ue), **options
    )
    top_block = gr.top_block("decode")
    source.connect(top_block, receiver)
    if taps:
        sinks = [blocks.null_sink(receiver.output_signature().sizeof_stream_item(port)) for port in range(4)]
        if args.save_symbols:
            sinks[0] = our_blocks.symbol_file_sink(args.save_symbols, overwrite=args.overwrite)
        if args.save_llr:
            sinks[3] = our_blocks.llr_file_sink(args.save_llr, receiver.max_layers, args.overwrite)
        for port, sink in enumerate(sinks):
            top_block.connect((receiver, port), sink)
    return top_block, receiver


def _receive(top_block: Any, source: Input, console: Console, report: Report) -> ExitStatus:
    """Runs the flowgraph. Whatever stops it early gets its message here, so that the summary still follows."""
    from gnuradio import rcsmld as our_blocks

    start = time.monotonic()

    def state() -> tuple[float, str]:
        position = source.position
        return time.monotonic() - start if position is None else position / source.sample_rate, report.status()

    try:
        with _terminate_like_ctrl_c(), console.progress(source.seconds, state), console.holding_lines():
            our_blocks.run(top_block)
    except KeyboardInterrupt as interrupt:
        console.message("interrupted")
        return ExitStatus.TERMINATED if isinstance(interrupt, _Terminated) else ExitStatus.INTERRUPTED
    except UserError as error:
        console.message(f"error: {_without_block_name(error)}")
        return ExitStatus.OUTPUT_FAILED if isinstance(error, OutputError) else ExitStatus.BAD_INPUT
    if source.position == 0:
        console.message(f"error: no samples came from {source.description}")
        return ExitStatus.BAD_INPUT
    return ExitStatus.OK


def _without_block_name(error: UserError) -> str:
    """The command's user did not build the flowgraph."""
    name, _, rest = str(error).partition(": ")
    return rest if name.isidentifier() else str(error)


def _verdict(report: Report, ue: UeConfig | None) -> ExitStatus:
    tally = report.tally
    if tally.cell is None:
        return ExitStatus.NO_CELL
    if ue is None or tally.unicast.crc_ok:
        return ExitStatus.OK
    if tally.unicast.blocks:
        message = (
            f"RNTI {ue.rnti} has grants, but none of its {tally.unicast.blocks} blocks passed its CRC. The signal may "
            "be too weak for their MCS; if not, check --p-a, --p-b, --category and --qam256."
        )
        report.add(Notice("no_block_passed", message))
    return ExitStatus.NO_DATA


@contextmanager
def _terminate_like_ctrl_c() -> Iterator[None]:
    def terminate(*_: object) -> None:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
