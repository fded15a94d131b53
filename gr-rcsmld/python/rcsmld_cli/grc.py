"""Open GNU Radio Companion with these blocks present, and with this interpreter for the flowgraphs that it runs."""

import argparse
import os
import sys
from pathlib import Path
from typing import NoReturn

from rcsmld.errors import UserError
from rcsmld_cli import examples, locations


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help=f"a flowgraph, or the name of an example, which is first copied to {examples.DEFAULT_FOLDER}/",
    )


def run(args: argparse.Namespace) -> NoReturn:
    # A fault in the blocks is better seen now than at the first press of Execute.
    import gnuradio.rcsmld  # noqa: F401

    environment = companion_environment()
    wanted = [_example_named(name) for name in args.files]
    _check_display()
    paths = []
    for name, example in zip(args.files, wanted, strict=True):
        if example:
            # The companion writes beside the flowgraph, and ours may be read-only.
            print(examples.copy_example(example, examples.DEFAULT_FOLDER), flush=True)
        paths.append(os.path.abspath(examples.DEFAULT_FOLDER / example.name if example else name))
    # The gnuradio-companion script would start on the system's interpreter, and run flowgraphs with that.
    os.execve(sys.executable, [sys.executable, "-P", "-m", "gnuradio.grc", *paths], environment)


def companion_environment() -> dict[str, str]:
    """This process's, with our blocks on the companion's path."""
    blocks = locations.blocks_folder()
    if blocks is None:
        raise UserError(f"the block descriptions are missing: {locations.REINSTALL}")
    # Of two descriptions of a block, the companion keeps the later.
    paths = [os.environ.get("GRC_BLOCKS_PATH"), str(blocks)]
    return {**os.environ, "GRC_BLOCKS_PATH": os.pathsep.join(filter(None, paths))}


def _example_named(name: str) -> Path | None:
    """None for a file of the user's own."""
    if os.path.isfile(name):
        return None
    known = examples.examples()
    if example := known.get(name.removesuffix(".grc")):
        return example
    raise UserError(f"{name} is neither a file nor one of the examples: {', '.join(known)}")


def _check_display() -> None:
    advice = "Over ssh, use `ssh -X`. `rcsmld demo` and `rcsmld monitor --snapshot FILE.png` need none."
    if sys.platform != "darwin" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise UserError(f"the companion needs a display, and DISPLAY is not set. {advice}")
    try:
        import gi

        gi.require_version("Gtk", "3.0")
        from gi.repository import Gtk
    except (ImportError, ValueError) as error:
        raise UserError(f"the companion needs GTK 3 ({error}): sudo apt install python3-gi gir1.2-gtk-3.0") from None
    if not Gtk.init_check()[0]:
        raise UserError(f"the companion cannot open the display {os.environ.get('DISPLAY', '')}. {advice}")
