"""List the LTE cells on the carrier of a recording or a radio, strongest first."""

import argparse
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace

import numpy as np

from rcsmld.errors import UserError
from rcsmld.lte.cell import BANDWIDTHS_MHZ
from rcsmld.receiver.events import Notice
from rcsmld.receiver.sync import ScannedCell, scan
from rcsmld_cli.console import Console
from rcsmld_cli.decode_report import JSON_VERSION, notice_text
from rcsmld_cli.exit_status import ExitStatus
from rcsmld_cli.input_options import add_input_arguments, open_input, recording_from

_WINDOW_SECONDS = 0.12
_RECORDING_SECONDS = 0.48
_RADIO_SECONDS = 0.24


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        f"It reads on until it finds a cell, for at most {_RECORDING_SECONDS:g} s of a recording unless --duration says"
        " more. Exit status: 0 a cell was found; 2 bad option or input; 3 no cell."
    )
    add_input_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print JSON lines: each cell and, last, summary")


def run(args: argparse.Namespace) -> int:
    with Console() as console:
        recording = recording_from(args)
        if recording is None:
            samples, sample_rate = _capture(args)
            chunks: Iterable[np.ndarray] = samples
        else:
            sample_rate, chunks = recording.sample_rate, recording.chunks()
            for warning in recording.warnings:
                console.message(warning)
        seconds = args.duration or _RECORDING_SECONDS
        cells, notices = _scan(chunks, sample_rate, seconds)
        status = ExitStatus.OK if cells else ExitStatus.NO_CELL
        if args.json:
            _print_json(console, cells, notices, status)
        elif cells:
            _print_table(console, cells)
        for notice in notices:
            console.message(notice_text(notice))
        if not cells and recording and not args.duration and (recording.n_samples or math.inf) > seconds * sample_rate:
            console.message(f"Only the first {seconds:g} s were searched: --duration SECONDS searches further.")
        return status


def _capture(args: argparse.Namespace) -> tuple[list[np.ndarray], float]:
    from gnuradio import gr
    from gnuradio.rcsmld import run as run_flowgraph
    from gnuradio.rcsmld.sample_collector import SampleCollector

    args.duration = min(args.duration or _RADIO_SECONDS, _RADIO_SECONDS)  # it is held in memory
    source = open_input(args)
    top_block, collector = gr.top_block("scan"), SampleCollector(source.n_channels)
    source.connect(top_block, collector)
    run_flowgraph(top_block)
    return collector.chunks, source.sample_rate


def _scan(chunks: Iterable[np.ndarray], sample_rate: float, seconds: float) -> tuple[list[ScannedCell], list[Notice]]:
    """The cells of the first window that has any; or else what the first window says of the reason."""
    reasons = None
    for start, window in _windows(chunks, round(_WINDOW_SECONDS * sample_rate), round(seconds * sample_rate)):
        cells, notices = scan(window, sample_rate)
        if cells:
            return [_later(cell, start) for cell in cells], notices
        reasons = reasons or notices
    if reasons is None:
        raise UserError("no samples came from the input")
    return [], reasons


def _later(cell: ScannedCell, samples: int) -> ScannedCell:
    return replace(cell, found=replace(cell.found, start_sample=cell.found.start_sample + samples))


def _windows(chunks: Iterable[np.ndarray], size: int, limit: int) -> Iterator[tuple[int, np.ndarray]]:
    """Each stretch of about `size` samples, with its start, up to `limit`."""
    parts, start, end = [], 0, 0
    for chunk in chunks:
        parts.append(chunk[:, : limit - end])
        end += parts[-1].shape[1]
        if end == limit:
            break
        if end - start >= size:
            yield start, np.concatenate(parts, axis=1)
            parts, start = [], end
    if end > start:
        yield start, np.concatenate(parts, axis=1)


def _print_json(console: Console, cells: Sequence[ScannedCell], notices: Sequence[Notice], status: int) -> None:
    for cell in cells:
        extra = {"duplex": "tdd" if cell.tdd else "fdd", "power_db": cell.power_db, "sinr_db": cell.sinr_db}
        console.json_line({"type": "cell", **asdict(cell.found), **extra})
    summary = {"type": "summary", "version": JSON_VERSION, "exit_status": int(status), "cells": len(cells)}
    console.json_line(summary | {"notices": [asdict(notice) for notice in notices]})


def _print_table(console: Console, cells: Sequence[ScannedCell]) -> None:
    console.line("PCI  Duplex  MHz  PRB  Ports  CP        Power dB  SINR dB  Offset Hz   SFN  MIB")
    for cell in cells:
        found = cell.found
        console.line(
            f"{found.pci:3}  {'TDD' if cell.tdd else 'FDD':6}  {BANDWIDTHS_MHZ[found.n_prb]:3}  {found.n_prb:3}  "
            f"{found.n_ports:5}  {'extended' if found.extended_cp else 'normal':8}  {cell.power_db:8.1f}  "
            f"{cell.sinr_db:7.1f}  {found.cfo_hz:+9.0f}  {found.sfn:4}  {found.mib_hex}"
        )
