"""LLRs or equalised symbols for NumPy: one flat .npy array, and beside it an index with a JSON line per grant."""

import json
import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rcsmld.errors import UserError
from rcsmld.recordings.output_file import OutputFile, check_outputs

FORMAT_VERSION = 1
_DTYPES = {"llr": "<f4", "symbols": "<c8"}
_HEADER_BYTES = 128


def index_path(path: str | os.PathLike[str]) -> Path:
    return Path(os.fspath(path).removesuffix(".npy") + ".index.jsonl")


class SoftValueWriter:
    """`kind` is "llr" or "symbols". Both files are valid after every call, and the index never runs ahead."""

    def __init__(self, path: str | os.PathLike[str], kind: str, overwrite: bool = False) -> None:
        if os.path.exists(path) and not os.path.isfile(path):
            raise UserError(f"cannot write {path}: a .npy file must be an ordinary file, since its header is rewritten")
        check_outputs([Path(path), index_path(path)], overwrite)
        self._dtype = _DTYPES[kind]
        self._count = 0
        self._array = OutputFile(path, overwrite)
        self._array.append(self._header())
        self._index = OutputFile(index_path(path), overwrite)
        self._add_line({"format": f"rcsmld-{kind}", "version": FORMAT_VERSION})

    def write(self, values: np.ndarray, **description: Any) -> None:
        """`values`: [REs, bits or layers] of one grant. `description` goes into its line of the index."""
        start = self._count
        self._array.append(values.astype(self._dtype, copy=False).tobytes())
        self._count += values.size
        self._array.replace_start(self._header())
        self._add_line({**description, "start": start, "shape": values.shape})

    def close(self) -> None:
        self._array.close()
        self._index.close()

    def _add_line(self, record: dict[str, Any]) -> None:
        self._index.append(json.dumps(record).encode() + b"\n")

    def _header(self) -> bytes:
        """Version 1.0 of the .npy header, at a fixed length so that it can be rewritten as the array grows."""
        text = repr({"descr": self._dtype, "fortran_order": False, "shape": (self._count,)})
        length = _HEADER_BYTES - 10
        return np.lib.format.magic(1, 0) + struct.pack("<H", length) + text.ljust(length - 1).encode() + b"\n"


def load_soft_values(path: str | os.PathLike[str]) -> Iterator[tuple[dict[str, Any], np.ndarray]]:
    """Yields each grant's line of the index with its values, [REs, bits] for LLRs or [REs, layers] for symbols."""
    with index_path(path).open() as index:
        version = json.loads(index.readline())["version"]
        if version > FORMAT_VERSION:
            raise UserError(f"{path} has format version {version}, but this release reads {FORMAT_VERSION}: upgrade")
        values = np.load(path, mmap_mode="r")
        for grant in map(json.loads, index):
            rows, columns = grant["shape"]
            yield grant, values[grant["start"] : grant["start"] + rows * columns].reshape(rows, columns)
