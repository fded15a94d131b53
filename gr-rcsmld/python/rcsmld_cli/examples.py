"""Copy the example flowgraphs to a folder. Files that are already there are left as they are."""

import argparse
import os
from pathlib import Path

from rcsmld.errors import UserError
from rcsmld.recordings.output_file import OutputFile
from rcsmld_cli import locations
from rcsmld_cli.exit_status import ExitStatus

DEFAULT_FOLDER = Path("rcsmld-examples")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, default=DEFAULT_FOLDER, metavar="DIR", help=f"by default {DEFAULT_FOLDER}"
    )


def run(args: argparse.Namespace) -> int:
    for example in examples().values():
        print(copy_example(example, args.folder))
    print("Open one with `rcsmld grc FILE`.")
    return ExitStatus.OK


def examples() -> dict[str, Path]:
    """The flowgraphs that we ship, by name."""
    folder = locations.examples_folder()
    if folder is None:
        raise UserError(f"the example flowgraphs are missing: {locations.REINSTALL}")
    return {path.stem: path for path in sorted(folder.glob("*.grc"))}


def copy_example(example: Path, folder: Path) -> str:
    """Returns a line that says what was done."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"cannot make the folder {folder}: {error.strerror}") from None
    target, text = folder / example.name, example.read_bytes()
    if os.path.lexists(target):
        same = target.is_file() and target.stat().st_size == len(text) and target.read_bytes() == text
        return f"kept    {target}" + ("" if same else " (it differs from ours)")
    output = OutputFile(target)
    try:
        output.append(text)
        output.close()
    except BaseException:
        # A later run would take the stump for the user's own work.
        target.unlink()
        raise
    return f"copied  {target}"
