"""Picks the subcommand, and turns what can go wrong into a message and an exit status."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from rcsmld_cli.exit_status import ExitStatus
from rcsmld_cli.requirements import explain

# Only the chosen one is imported: some take a second to load, and some need GNU Radio.
COMMANDS = {
    "demo": "send rank-4 LTE through a fading channel, and compare detectors",
    "decode": "decode a recording or a radio",
    "scan": "list the cells in a recording",
    "monitor": "watch constellations, LLRs and block errors live",
    "generate": "write a recording of an emulated link",
    "sweep": "measure throughput and block error rate against SNR",
    "bench": "measure how fast this machine is",
    "grc": "open GNU Radio Companion with these blocks",
    "examples": "copy the example flowgraphs to a folder",
    "doctor": "check the installation",
}


def main(arguments: Sequence[str] | None = None) -> int:
    # The matrices here are tiny, and OpenBLAS's idle threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.stdout is None:
        return _fail("standard output is closed", ExitStatus.OUTPUT_FAILED)
    try:
        status = _run(list(sys.argv[1:] if arguments is None else arguments))
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return _fail("interrupted", ExitStatus.INTERRUPTED)
    except BrokenPipeError:
        _abandon_stdout()
        return ExitStatus.PIPE_CLOSED


def _run(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="rcsmld",
        description="A near-optimal MIMO detector and rank-4 LTE downlink receiver.",
        epilog="`rcsmld COMMAND --help` lists a command's options.",
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    parsers = {name: commands.add_parser(name, help=text) for name, text in COMMANDS.items()}
    if not arguments or arguments[0] not in COMMANDS:
        if parser.parse_args(arguments).version:
            print(f"rcsmld {importlib.import_module('rcsmld').__version__}")
            return ExitStatus.OK
        parser.print_help(sys.stderr)
        return ExitStatus.BAD_INPUT

    name = arguments[0]
    try:
        command = importlib.import_module(f"rcsmld_cli.{name}")
        parsers[name].description = command.__doc__
        command.add_arguments(parsers[name])
        return int(command.run(parsers[name].parse_args(arguments[1:])))
    except ImportError as error:
        if remedy := explain(error):
            return _fail(remedy, ExitStatus.BAD_INPUT)
        return _fail(f"{error}. `rcsmld doctor` checks the installation.", ExitStatus.FAULT)
    except BrokenPipeError:
        raise
    except OSError as error:
        if error.filename is None:
            _abandon_stdout()
        where = f"{error.filename}: " if error.filename else ""
        return _fail(f"{where}{error.strerror or error}", ExitStatus.OUTPUT_FAILED)
    except ValueError as error:
        # Imported late, so that `doctor` runs even where the package does not load.
        from rcsmld.errors import OutputError, UserError

        if not isinstance(error, UserError):
            raise
        return _fail(str(error), ExitStatus.OUTPUT_FAILED if isinstance(error, OutputError) else ExitStatus.BAD_INPUT)


def _fail(message: str, status: ExitStatus) -> int:
    print(f"rcsmld: error: {message}", file=sys.stderr)
    return status


def _abandon_stdout() -> None:
    """Python flushes it again at exit, and would complain and change the status."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
