"""Files that grow by whole records, so that they are valid whenever the writing stops."""

import contextlib
import os
import select
from collections.abc import Iterable
from pathlib import Path

from rcsmld.errors import OutputError, UserError


def check_outputs(paths: Iterable[Path], overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuses a set of outputs before any is created, so that a mistake leaves nothing behind."""
    protected = [path for path in inputs if os.path.isfile(path)]
    seen = set()
    for path in paths:
        real = os.path.realpath(path)
        if os.path.isdir(path):
            raise UserError(f"cannot write {path}: it is a folder")
        if not os.path.isdir(os.path.dirname(real)):
            raise UserError(f"cannot write {path}: its folder does not exist")
        if real in seen:
            raise UserError(f"{path} is named for two outputs")
        seen.add(real)
        if os.path.isfile(path):
            if any(path.samefile(other) for other in protected):
                raise UserError(f"{path} is the input: name another file to write")
            if not overwrite:
                raise _exists(path)


def _exists(path: object) -> UserError:
    return UserError(f"{path} exists: name another file, or give --overwrite")


class OutputFile:
    """Unbuffered, so that a failure is seen at once. A pipe or device counts as no existing file: nothing is lost.

    `path` may be a file descriptor, which it takes over; `name` is then what messages call it.
    """

    def __init__(self, path: str | os.PathLike[str] | int, overwrite: bool = False, name: str = "") -> None:
        self._name = name or path
        special = isinstance(path, int) or (os.path.exists(path) and not os.path.isfile(path))
        try:
            self._file = open(path, "wb" if overwrite or special else "xb", buffering=0)  # noqa: SIM115
        except FileExistsError:
            raise _exists(path) from None
        except OSError as error:
            raise self._failure(error) from error

    def append(self, record: bytes, by_lines: bool = False) -> None:
        """Writes all of `record` or none of it; `by_lines`, all its lines that fit. Raises BrokenPipeError."""
        rest = memoryview(record)
        try:
            while rest:
                written = self._file.write(rest)
                if written is None:  # the pipe is full, and whoever shares it has made it non-blocking
                    select.select([], [self._file], [])
                rest = rest[written or 0 :]
        except BaseException as error:
            done = len(record) - len(rest)
            if partial := done - (record.rfind(b"\n", 0, done) + 1 if by_lines else 0):
                with contextlib.suppress(OSError):  # a pipe cannot take anything back
                    self._file.truncate(self._file.seek(-partial, os.SEEK_CUR))
            if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
                raise self._failure(error) from error
            raise

    def replace_start(self, header: bytes) -> None:
        """Writes over bytes that were appended before, which needs no new space."""
        try:
            os.pwrite(self._file.fileno(), header, 0)
        except OSError as error:
            raise self._failure(error) from error

    def close(self) -> None:
        try:
            self._file.close()
        except OSError as error:
            raise self._failure(error) from error

    def _failure(self, error: OSError) -> OutputError:
        return OutputError(f"cannot write {self._name}: {error.strerror}")
