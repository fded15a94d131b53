"""Imports for `doctor` to try, each in a process of its own: a library built for another NumPy or CPU may crash."""

import json
import signal
import subprocess
import sys
from typing import Any, NamedTuple

_SECONDS = 120


class Outcome(NamedTuple):
    facts: dict[str, Any]  # those found before any failure
    error: str | None
    stderr: str


def probe(name: str) -> Outcome:
    code = f"import rcsmld_cli.probes as probes; probes._{name}()"
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-c", code],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return Outcome({}, f"no answer in {_SECONDS} s", "")
    facts = dict(json.loads(line[5:]) for line in done.stdout.splitlines() if line.startswith("fact "))
    error = None
    if done.returncode < 0:
        error = f"it crashes Python ({signal.strsignal(-done.returncode)})"
    elif done.returncode:
        error = done.stderr.strip().rpartition("\n")[2] or f"status {done.returncode}"
    return Outcome(facts, error, done.stderr)


def _tell(name: str, value: Any) -> None:
    print("fact", json.dumps([name, value]), flush=True)


def _numpy() -> None:
    import numpy

    _tell("version", numpy.__version__)
    _tell("folder", numpy.__path__[0])


def _gnuradio() -> None:
    from gnuradio import gr

    _tell("version", gr.version())
    _tell("folder", gr.__path__[0])
    from gnuradio.grc.core.Config import Config

    _tell("block_paths", Config(version=gr.version(), prefs=gr.prefs()).block_paths)


def _blocks() -> None:
    from gnuradio import rcsmld

    _tell("folder", rcsmld.__path__[0])


def _gtk() -> None:
    import gi

    gi.require_version("Gtk", "3.0")
    gi.require_version("PangoCairo", "1.0")


def _kernels() -> None:
    import importlib

    import numpy as np

    for name in ("simd", "detection", "coding", "channel", "frontend", "receiver"):
        importlib.import_module(f"rcsmld._{name}")
    from rcsmld import Detector, simd

    _tell("targets", simd.targets())
    # 36.211 table 7.1.2-1: the bits 01 and 10.
    llr = Detector("qpsk")(np.array([[1 - 1j, -1 + 1j]]) / 2**0.5, np.eye(2, dtype=complex)[None], 0.01)
    if (llr.ravel() > 0).tolist() != [False, True, True, False]:
        sys.exit("the detector gives wrong bits")
