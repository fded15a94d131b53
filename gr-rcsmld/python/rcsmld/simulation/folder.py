"""A sweep's folder: the settings that it belongs to, and the journal of finished runs."""

import fcntl
import json
import os
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, BinaryIO

from rcsmld import __version__
from rcsmld.errors import UserError
from rcsmld.simulation.plan import Plan, RunKey
from rcsmld.simulation.tally import Tally

FORMAT_VERSION = 1
SETTINGS, JOURNAL = "settings.toml", "runs.jsonl"
RESULTS, THRESHOLDS, THROUGHPUT_PLOT, BLER_PLOT = "results.csv", "thresholds.csv", "throughput.png", "bler.png"
_EXTENSIBLE = ("detectors", "snr_db", "subframes")


class Journal:
    """One line for each finished run. A torn line is dropped, and a run counts once however often it is there."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.tallies: dict[RunKey, Tally] = {}
        file.seek(0)
        text = file.read()
        whole = text[: text.rfind(b"\n") + 1]
        file.truncate(len(whole))
        for line in whole.splitlines():
            try:
                record = json.loads(line)
                tally = Tally(*(int(record[field.name]) for field in fields(Tally)))
                self.tallies[RunKey(*(record[name] for name in RunKey._fields))] = tally
            except (ValueError, KeyError, TypeError):
                continue  # damaged, as after a power cut: the run is done again

    def record(self, key: RunKey, tally: Tally) -> None:
        line = json.dumps(key._asdict() | asdict(tally)).encode() + b"\n"
        while line:
            line = line[self._file.write(line) :]
        self.tallies[key] = tally


@contextmanager
def open_folder(folder: Path, plan: Plan, extend: bool = False) -> Iterator[Journal]:
    """Claim the folder for this plan, or refuse it if it holds anything else."""
    folder.mkdir(parents=True, exist_ok=True)
    _check_contents(folder, plan, extend)
    with (folder / JOURNAL).open("a+b", buffering=0) as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise UserError(f"another sweep is running in {folder}") from None
        release = _check_contents(folder, plan, extend)  # again, as another sweep may have come and gone meanwhile
        journal = Journal(file)
        if release == __version__:
            replace_file(folder / SETTINGS, _settings_text(plan).encode())
        elif any(key not in journal.tallies for key in plan.run_keys()):
            raise UserError(
                f"{folder} holds runs of release {release}, and those of {__version__} may differ, so none can be "
                "added: finish it with that release, or choose another folder"
            )
        yield journal


def replace_file(path: Path, content: bytes) -> None:
    """A kill or a full disk leaves the old file or the new one, never a part."""
    draft = path.with_name(f".{path.name}.part")
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def check_format_version(version: Any, path: Path) -> None:
    if version != FORMAT_VERSION:
        raise UserError(
            f"{path} has format_version {version!r}, but this release reads {FORMAT_VERSION}: "
            "a newer gr-rcsmld may have written it"
        )


def _check_contents(folder: Path, plan: Plan, extend: bool) -> str:
    """Returns the release that made the folder's runs."""
    path = folder / SETTINGS
    if not path.exists():
        for name in (JOURNAL, RESULTS, THRESHOLDS, THROUGHPUT_PLOT, BLER_PLOT):
            if (folder / name).exists() and (folder / name).stat().st_size:
                raise UserError(f"{folder} holds a {name} but no {SETTINGS} that explains it: choose another folder")
        return __version__
    try:
        stored = tomllib.loads(path.read_text("utf-8-sig"))
        check_format_version(stored.pop("format_version"), path)
        release = str(stored.pop("release"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, KeyError):
        raise UserError(f"{path} is damaged, or was not written by a sweep: choose another folder") from None
    wanted = plan.settings()
    changed = [name for name in wanted | stored if not _same(stored.get(name), wanted.get(name), name)]
    grown = [name for name in changed if name in _EXTENSIBLE and _covers(wanted[name], stored.get(name))]
    if changed and not (extend and grown == changed):
        details = "; ".join(f"{name} is {stored.get(name)} there and {wanted.get(name)} here" for name in changed)
        remedy = "give --extend to add to it, or choose" if grown == changed else "choose"
        raise UserError(f"{folder} holds a sweep with different settings ({details}): {remedy} another folder")
    return release


def _same(old: Any, new: Any, name: str) -> bool:
    return _covers(new, old) and _covers(old, new) if name == "detectors" else bool(old == new)


def _covers(new: Any, old: Any) -> bool:
    if type(new) is not type(old):
        return False
    return all(item in new for item in old) if isinstance(new, list) else bool(new >= old)


def _settings_text(plan: Plan) -> str:
    values = {"format_version": FORMAT_VERSION, "release": __version__} | plan.settings()
    blocks = " + ".join(str(block.size_bits) for block in plan.scenario.scheduler().block_formats())
    lines = [
        f"# To repeat this sweep: rcsmld sweep --config {SETTINGS} --out ANOTHER_FOLDER",
        *(f"{name} = {json.dumps(value)}" for name, value in values.items()),
        "",
        f"# Blocks of {blocks} bits; {plan.scenario.peak_mbps:.4g} Mb/s at most. The detectors in full:",
        *(f"#   {name} is {contender.to_text()}" for name, contender in plan.contenders.items()),
    ]
    return "\n".join(lines) + "\n"
