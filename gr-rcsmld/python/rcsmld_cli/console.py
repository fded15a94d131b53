"""Standard output for results, and standard error for messages and progress."""

import contextlib
import json
import math
import os
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

from tqdm import tqdm

from rcsmld.recordings.output_file import OutputFile

_BAR_INTERVAL_S = 0.25
_LOG_INTERVAL_S = 10.0


class Console:
    """A context in which standard output gets our whole lines only: what drivers print there goes to standard error."""

    def __enter__(self) -> "Console":
        self._bar: tqdm | None = None
        self._file: OutputFile | None = None
        self._saved: int | None = None
        self._failed = False
        self._held: list[str] | None = None
        with contextlib.suppress(AttributeError, ValueError):  # a caller may have put a text buffer in its place
            descriptor = sys.stdout.fileno()
            sys.stdout.flush()
            self._file = OutputFile(os.dup(descriptor), name="standard output")
            self._on_terminal = os.isatty(descriptor)
            if descriptor == 1:
                self._saved = os.dup(1)
                os.dup2(2, 1)
        return self

    def __exit__(self, *_: object) -> None:
        if self._saved is not None:
            sys.stdout.flush()
            os.dup2(self._saved, 1)
            os.close(self._saved)
        if self._file is not None:
            self._file.close()

    def line(self, text: str) -> None:
        if self._held is None:
            self._write(text)
        else:
            self._held.append(text)

    @contextlib.contextmanager
    def holding_lines(self) -> Iterator[None]:
        """Lines wait for `flush`. Each write hands the interpreter to another thread, which is slow to give it back."""
        self._held = []
        try:
            yield
        finally:
            self.flush()
            self._held = None

    def flush(self) -> None:
        if lines := self._held:
            self._held = []
            self._write("\n".join(lines))

    def _write(self, text: str) -> None:
        if self._file is None:
            print(text)
            return
        if self._failed:
            return  # a later, shorter line might fit, and would hide that one is missing
        self._failed = True
        with tqdm.external_write_mode(sys.stderr) if self._on_terminal else contextlib.nullcontext():
            self._file.append(os.fsencode(text + "\n"), by_lines=True)
        self._failed = False

    def json_line(self, record: dict[str, Any]) -> None:
        self.line(json.dumps(record))

    def message(self, text: str) -> None:
        with contextlib.suppress(OSError):  # the results may still have somewhere to go
            tqdm.write(f"rcsmld: {text}", sys.stderr)

    @contextlib.contextmanager
    def progress(self, total_seconds: float | None, state: Callable[[], tuple[float, str]]) -> Iterator[None]:
        """Shows `state()`, the seconds of signal so far and a status: as a bar on a terminal, else as rare lines."""
        if sys.stderr.isatty():
            layout = "{percentage:3.0f}%|{bar}| {remaining} left, {desc}" if total_seconds else "{n:.1f} s, {desc}"
            self._bar = tqdm(total=total_seconds, bar_format=layout, leave=False, dynamic_ncols=True)
        done = threading.Event()

        def update() -> None:
            while not done.wait(_LOG_INTERVAL_S if self._bar is None else _BAR_INTERVAL_S):
                seconds, status = state()
                if self._bar is None:
                    self.message(f"{seconds:.2f}{f' of {total_seconds:.2f}' if total_seconds else ''} s, {status}")
                else:
                    self._bar.n = min(seconds, total_seconds or math.inf)
                    self._bar.set_description_str(status)

        thread = threading.Thread(target=update, name="rcsmld-progress", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
            if self._bar is not None:
                self._bar.close()
                self._bar = None
