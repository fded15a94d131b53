"""Where a recording's bytes come from: stretches of a file or archive member, or a pipe."""

import lzma
import os
import select
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import IO

from rcsmld.errors import UserError

STANDARD_INPUT = "-"
READ_ERRORS = (OSError, EOFError, tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_PIECE_BYTES = 1 << 20
_PIPE_WAIT_SECONDS = 0.1

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


def unreadable(name: object, error: BaseException) -> UserError:
    return UserError(f"cannot read {name}: {getattr(error, 'strerror', None) or error}")


@dataclass(frozen=True)
class StoredBytes:
    """The stretches (start, end) of a file that hold samples."""

    name: str
    opener: Opener
    spans: Sequence[tuple[int, int]]

    @property
    def size(self) -> int:
        return sum(end - start for start, end in self.spans)

    def pieces(self) -> Generator[bytes, None, None]:
        try:
            with self.opener() as file:
                for position, end in self.spans:
                    file.seek(position)
                    while position < end:
                        piece = file.read(min(end - position, _PIECE_BYTES))
                        if not piece:
                            raise EOFError("it ends sooner than its size said")
                        position += len(piece)
                        yield piece
        except READ_ERRORS as error:
            raise unreadable(self.name, error) from error


class PipedBytes:
    """Standard input, a named pipe or a device: read once, and of unknown length unless `limit` is set."""

    size = None

    def __init__(self, path: str) -> None:
        self.name = "standard input" if path == STANDARD_INPUT else path
        self.limit: int | None = None
        try:
            # Without O_NONBLOCK, opening a named pipe waits for its writer.
            descriptor = os.dup(0) if path == STANDARD_INPUT else os.open(path, os.O_RDONLY | os.O_NONBLOCK)
            self._file = os.fdopen(descriptor, "rb", buffering=0)
        except OSError as error:
            raise unreadable(self.name, error) from error
        if self._file.isatty():
            self._file.close()
            raise UserError(f"{self.name} is a terminal: pipe samples into it, or name a file")

    def _read_some(self, count: int) -> bytes | None:
        """None if nothing came for a moment; no bytes at the end."""
        poller = select.poll()
        poller.register(self._file, select.POLLIN)
        try:
            return self._file.read(count) if poller.poll(1000 * _PIPE_WAIT_SECONDS) else None
        except OSError as error:
            raise unreadable(self.name, error) from error

    def read(self, count: int) -> bytes:
        """Waits for `count` bytes, or the end."""
        data = b""
        while len(data) < count and (piece := self._read_some(count - len(data))) != b"":
            data += piece or b""
        return data

    def pieces(self) -> Generator[bytes, None, None]:
        """Yields an empty piece while the writer is silent, so that the reader can be stopped."""
        if self._file.closed:
            raise UserError(f"{self.name} cannot be read a second time")
        with self._file:
            left = self.limit
            while (piece := self._read_some(_PIECE_BYTES if left is None else min(left, _PIECE_BYTES))) != b"":
                yield piece or b""
                if left is not None:
                    left -= len(piece or b"")
                    if not left:
                        return
