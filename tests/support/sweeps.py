"""A small sweep, and running it as a process of its own."""

import subprocess
import sys
import time
from contextlib import contextmanager

SMALL = ["--test", "1", "--detectors", "mmse,paper", "--snr", "15:21:3", "--subframes", "100", "--seed", "7"]
SMALL_RUNS = 60
# An import of GNU Radio fails in this command.
_COMMAND = "import sys; sys.modules.update(gnuradio=None, pmt=None); from rcsmld_cli.main import main; sys.exit(main())"


@contextmanager
def running(*command):
    """A process that is gone when the block ends."""
    with subprocess.Popen([sys.executable, *map(str, command)], stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def small_sweep(folder, *flags):
    return running("-c", _COMMAND, "sweep", *SMALL, "--out", folder, *flags)


def journal_lines(folder):
    path = folder / "runs.jsonl"
    return path.read_text().splitlines() if path.exists() else []


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
