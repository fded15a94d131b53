"""The places where the files of a SigMF recording lie: a folder, or a tar or zip archive read without unpacking."""

import itertools
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path, PurePath
from typing import IO, Protocol

from rcsmld.errors import UserError
from rcsmld.recordings.byte_streams import READ_ERRORS, unreadable
from rcsmld.recordings.limits import MAX_ARCHIVE_MEMBERS


class Container(Protocol):
    def size(self, member: PurePath) -> int | None:
        """None if there is no such file."""

    def open(self, member: PurePath) -> AbstractContextManager[IO[bytes]]: ...

    def label(self, member: PurePath) -> str:
        """The member's name in messages."""

    def path(self, member: PurePath) -> Path:
        """The file that holds the member."""


class FileSystem:
    def size(self, member: PurePath) -> int | None:
        return Path(member).stat().st_size if Path(member).is_file() else None

    def open(self, member: PurePath) -> IO[bytes]:
        return Path(member).open("rb")

    def label(self, member: PurePath) -> str:
        return str(member)

    def path(self, member: PurePath) -> Path:
        return Path(member)


class Archive:
    """A tar archive, compressed or not, or a zip archive."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            entries = list(itertools.islice(self._list(), MAX_ARCHIVE_MEMBERS + 1))
        except READ_ERRORS as error:
            reason = str(error).splitlines()[0].rstrip(":")
            raise UserError(f"{path} is not a SigMF archive, or is damaged or cut short ({reason})") from error
        if len(entries) > MAX_ARCHIVE_MEMBERS:
            raise UserError(f"{path} holds more files than the limit, {MAX_ARCHIVE_MEMBERS}: unpack it first")
        self._files = {
            PurePath(entry.name if isinstance(entry, tarfile.TarInfo) else entry.filename): entry
            for entry in entries
            if (entry.isfile() if isinstance(entry, tarfile.TarInfo) else not entry.is_dir())
        }

    def _list(self) -> Iterator[tarfile.TarInfo | zipfile.ZipInfo]:
        with self._path.open("rb") as file:
            zipped = file.read(4) == b"PK\x03\x04"
        if zipped:
            with zipfile.ZipFile(self._path) as zip_file:
                yield from zip_file.infolist()
        else:
            with tarfile.open(self._path) as tar_file:
                yield from tar_file

    def members(self, suffix: str) -> list[PurePath]:
        # macOS adds a "._name" of its own beside each file.
        return [name for name in self._files if name.suffix == suffix and not name.name.startswith("._")]

    def size(self, member: PurePath) -> int | None:
        entry = self._files.get(member)
        if entry is None:
            return None
        return entry.size if isinstance(entry, tarfile.TarInfo) else entry.file_size

    @contextmanager
    def open(self, member: PurePath) -> Iterator[IO[bytes]]:
        """Opens the archive anew, so that several members can be read side by side without seeking back."""
        entry = self._files[member]
        if isinstance(entry, tarfile.TarInfo):
            with tarfile.open(self._path) as tar_file:
                file = tar_file.extractfile(entry)
                assert file is not None
                yield file
            return
        with zipfile.ZipFile(self._path) as zip_file:
            try:
                file = zip_file.open(entry)
            except (RuntimeError, NotImplementedError) as error:  # encrypted, or an unknown compression
                raise unreadable(self.label(member), error) from error
            with file:
                yield file

    def label(self, member: PurePath) -> str:
        return f"{self._path} ({member.name})"

    def path(self, member: PurePath) -> Path:
        return self._path
