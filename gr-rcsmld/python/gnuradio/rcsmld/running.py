"""Running a flowgraph so that an error in a block ends it, with its message and a non-zero status."""

import atexit
import os
import sys
import threading
import time
import traceback
from dataclasses import dataclass

from gnuradio import gr

from rcsmld.errors import UserError

_POLL_S = 0.05


@dataclass
class _Run:
    """A flowgraph that `run` is watching."""

    error: BaseException | None = None


_watched: list[_Run] = []
_unreported_at_exit: list[BaseException] = []


def run(top_block: gr.top_block, timeout: float | None = None) -> None:
    """Run a flowgraph to its end, and raise the first error of any of our blocks.

    Ctrl-C stops the flowgraph cleanly and raises KeyboardInterrupt; after `timeout` seconds, TimeoutError.
    """
    this, finished = _Run(), threading.Event()
    deadline = None if timeout is None else time.monotonic() + timeout

    def wait() -> None:
        top_block.wait()
        finished.set()

    _watched.append(this)
    try:
        top_block.start()
        threading.Thread(target=wait, name="rcsmld-wait", daemon=True).start()
        try:
            while not finished.wait(_POLL_S) and this.error is None:
                if deadline is not None and time.monotonic() > deadline:
                    raise TimeoutError(f"the flowgraph had not ended after {timeout:g} s")
        finally:
            top_block.stop()
            finished.wait()
    finally:
        _watched.remove(this)
    if this.error is not None:
        raise this.error


def has_failed() -> bool:
    """Whether the flowgraph is ending because of an error."""
    return _watched[-1].error is not None if _watched else bool(_unreported_at_exit)


def report_failure(error: BaseException) -> None:
    """Called from the thread of a block that cannot go on."""
    if _watched:
        _watched[-1].error = _watched[-1].error or error
        return
    # Nobody will raise it: this is a plain top_block.run(), as in a script that GRC wrote.
    if not isinstance(error, UserError):
        traceback.print_exception(error)
    print(f"rcsmld: error: {error}", file=sys.stderr, flush=True)
    if not _unreported_at_exit:
        atexit.register(_exit_with_failure)
    _unreported_at_exit.append(error)
    qt = sys.modules.get("PyQt5.QtCore")
    if qt and (application := qt.QCoreApplication.instance()):
        qt.QMetaObject.invokeMethod(application, "quit", qt.Qt.QueuedConnection)


def _exit_with_failure() -> None:
    try:
        sys.stdout.flush()
    finally:
        os._exit(1)  # the only way for an exit handler to change the status
