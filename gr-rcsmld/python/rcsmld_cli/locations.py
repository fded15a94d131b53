"""Where this installation keeps its block descriptions and example flowgraphs."""

from pathlib import Path

PACKAGES = Path(__file__).resolve().parents[1]
BLOCK_FILES = "rcsmld*.yml"
REINSTALL = "install gr-rcsmld again (in a checkout, ./run does it)"


def blocks_folder() -> Path | None:
    return _find("grc", "share/gnuradio/grc/blocks", BLOCK_FILES)


def examples_folder() -> Path | None:
    return _find("apps", "share/gr-rcsmld/examples", "*.grc")


def _find(in_checkout: str, in_prefix: str, pattern: str) -> Path | None:
    if PACKAGES.parts[-2:] == ("gr-rcsmld", "python"):
        folders = [PACKAGES.parents[1] / in_checkout]
    else:
        # The packages lie in PREFIX/lib/python3.x/site-packages, or, after pip's --target, in the prefix itself.
        folders = [prefix / in_prefix for prefix in (PACKAGES, *PACKAGES.parents[2:3])]
    return next((folder for folder in folders if any(folder.glob(pattern))), None)
