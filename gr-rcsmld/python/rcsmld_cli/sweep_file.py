"""A sweep's options from a TOML file."""

import codecs
import difflib
import tomllib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from rcsmld.errors import UserError
from rcsmld.simulation.folder import check_format_version
from rcsmld_cli.link_options import Option

MAX_BYTES = 1 << 20


def read_options(path: Path, options: Collection[Option]) -> dict[str, Any]:
    """Keys are the options' names or flags. Tables may group them, and mean nothing."""
    known = {spelling: option for option in options for spelling in (option.name, _plain(option.flag[2:]))}
    table = _read_toml(path)
    if "format_version" in table:
        check_format_version(table.pop("format_version"), path)
        table.pop("release", None)
    values = {}
    for key, value in _entries(table):
        option = known.get(_plain(key))
        if option is None:
            near = difflib.get_close_matches(_plain(key), known, 1)
            hint = f"did you mean {near[0]}?" if near else "the keys are the flags of rcsmld sweep --help"
            raise UserError(f"{path}: unknown key {key!r}; {hint}")
        if option.name in values:
            raise UserError(f"{path}: {option.name} is given twice")
        try:
            values[option.name] = option.value(",".join(map(str, value)) if isinstance(value, list) else str(value))
        except UserError as error:
            raise UserError(f"{path}: {error}") from None
    if not values:
        raise UserError(f"{path} holds no settings")
    return values


def _plain(key: str) -> str:
    return key.lower().replace("-", "_")


def _entries(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        yield from _entries(value) if isinstance(value, dict) else [(key, value)]


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise UserError(f"{path} is too large for a file of settings: the limit is {MAX_BYTES} bytes")
    # Every key and value that we take is ASCII, so the code page of a comment does not matter.
    text = data.decode("utf-16" if data.startswith((codecs.BOM_LE, codecs.BOM_BE)) else "utf-8-sig", "replace")
    if "\0" in text:
        raise UserError(f"{path} is not text, or is UTF-16 without a byte-order mark: save it as UTF-8")
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UserError(f"{path} is not valid TOML: {error}") from None
