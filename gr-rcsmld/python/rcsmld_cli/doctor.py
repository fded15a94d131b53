"""Check the interpreter, NumPy, GNU Radio, the kernels and the companion's block path, and say how to mend a fault.

The exit status is 1 if any check fails.
"""

# Nothing here imports NumPy, GNU Radio or rcsmld: they may be what is broken.
import argparse
import importlib.metadata
import platform
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from rcsmld_cli import locations
from rcsmld_cli.exit_status import ExitStatus
from rcsmld_cli.probes import Outcome, probe
from rcsmld_cli.requirements import REQUIREMENTS, gnuradio_remedy, is_managed_by_system, pip_install

_NUMPY_MISMATCH = ("compiled using NumPy 1", "multiarray failed to import", "compiled against API version")


class Finding(NamedTuple):
    state: Literal["ok", "note", "FAIL"]
    subject: str
    text: str
    remedy: str = ""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def run(args: argparse.Namespace) -> int:
    faults = 0
    for finding in _findings():
        print(f"{finding.state:<6}{finding.subject:<15}{finding.text}", flush=True)
        if finding.remedy:
            print(f"{'':<21}-> {finding.remedy}", flush=True)
        faults += finding.state == "FAIL"
    print(f"\n{faults} of the checks failed: mend the first one first." if faults else "\nEverything needed is there.")
    return ExitStatus.FAULT if faults else ExitStatus.OK


def _findings() -> Iterator[Finding]:
    yield Finding("ok", "Python", f"{platform.python_version()}, {sys.executable}")
    yield Finding("ok", "gr-rcsmld", str(locations.PACKAGES))
    numpy = probe("numpy")
    yield _numpy(numpy)
    yield from _packages()
    if numpy.error:
        return
    kernels = probe("kernels")
    yield from _kernels(kernels)
    gnuradio = probe("gnuradio")
    yield _gnuradio(gnuradio, numpy.facts)
    if "version" not in gnuradio.facts:
        return
    if not kernels.error:
        yield _blocks(probe("blocks"))
    yield from _block_path([Path(path) for path in gnuradio.facts.get("block_paths", [])])
    if probe("gtk").error:
        yield Finding("note", "Companion", "GTK 3 is missing", "sudo apt install python3-gi gir1.2-gtk-3.0")
    if folder := locations.examples_folder():
        yield Finding("ok", "Examples", str(folder))
    else:
        yield Finding("FAIL", "Examples", "the flowgraphs are missing", locations.REINSTALL)


def _numpy(outcome: Outcome) -> Finding:
    if outcome.error:
        return Finding("FAIL", "NumPy", outcome.error, REQUIREMENTS[0].remedy())
    version = outcome.facts["version"]
    if _release(version) < (1, 24):
        return Finding("FAIL", "NumPy", f"{version} is too old", f"{pip_install()} 'numpy>=1.24,<2'")
    return Finding("ok", "NumPy", f"{version}, {outcome.facts['folder']}")


def _packages() -> Iterator[Finding]:
    others = [each for each in REQUIREMENTS if each.pip not in (None, "numpy")]
    if present := [str(each.pip) for each in others if each.is_present()]:
        yield Finding("ok", "Packages", ", ".join(present))
    for each in others:
        if not each.is_present():
            text = f"{each.pip} is missing, and is needed {'only ' if each.optional else ''}for {each.purpose}"
            yield Finding("note" if each.optional else "FAIL", "Packages", text, each.remedy())


def _kernels(outcome: Outcome) -> Iterator[Finding]:
    if outcome.error is None:
        best, *others = outcome.facts["targets"]
        yield Finding("ok", "Kernels", "they load, and detect a known symbol")
        if best in ("SCALAR", "EMU128", "SSE2"):
            yield Finding("note", "SIMD target", f"{best}: the results hold, but expect a fraction of the stated speed")
        else:
            yield Finding("ok", "SIMD target", best + (f" (also {', '.join(others)})" if others else ""))
    elif "libhwy" in outcome.error:
        yield Finding("FAIL", "Kernels", outcome.error, f"sudo apt install libhwy-dev; then {locations.REINSTALL}")
    elif "No module named 'rcsmld._" in outcome.error:
        yield Finding("FAIL", "Kernels", f"not built for this Python: {outcome.error}", locations.REINSTALL)
    else:
        yield Finding("FAIL", "Kernels", outcome.error, f"mend any fault above; failing that, {locations.REINSTALL}")


def _gnuradio(outcome: Outcome, numpy: dict[str, str]) -> Finding:
    if version := outcome.facts.get("version"):
        if _release(version) < (3, 10):
            return Finding("FAIL", "GNU Radio", f"{version} is too old", gnuradio_remedy())
        return Finding("ok", "GNU Radio", f"{version}, {Path(outcome.facts['folder']).parent}")
    uninstall = f"{shlex.quote(sys.executable)} -m pip uninstall"
    if is_managed_by_system():
        uninstall += " --break-system-packages"
    if any(sign in outcome.stderr for sign in _NUMPY_MISMATCH):
        text = f"it was built for another NumPy than {numpy['version']} in {numpy['folder']}"
        if is_managed_by_system() or _release(numpy["version"]) < (2, 0):
            return Finding("FAIL", "GNU Radio", text, f"{uninstall} numpy")
        return Finding("FAIL", "GNU Radio", text, f"{pip_install()} 'numpy<2' scipy matplotlib contourpy")
    if any(importlib.metadata.distributions(name="pmt")):
        return Finding("FAIL", "GNU Radio", "PyPI's unrelated `pmt` hides GNU Radio's", f"{uninstall} pmt")
    text = f"this Python cannot import it ({outcome.error}). Detector and `rcsmld sweep` work without it"
    return Finding("FAIL", "GNU Radio", text, gnuradio_remedy())


def _blocks(outcome: Outcome) -> Finding:
    if outcome.error:
        return Finding("FAIL", "Blocks", outcome.error, f"mend any fault above; failing that, {locations.REINSTALL}")
    folder = Path(outcome.facts["folder"]).resolve()
    if folder.parents[1] != locations.PACKAGES:
        return Finding("FAIL", "Blocks", f"another installation, in {folder}, hides this one's", "uninstall that one")
    return Finding("ok", "Blocks", "`from gnuradio import rcsmld` works")


def _block_path(searched: list[Path]) -> Iterator[Finding]:
    ours = locations.blocks_folder()
    if ours is None:
        yield Finding("FAIL", "Block path", "the block descriptions are missing", locations.REINSTALL)
        return
    if any(ours.is_relative_to(folder.resolve()) for folder in searched):
        yield Finding("ok", "Block path", str(ours))
    else:
        text = f"`rcsmld grc` adds {ours}; plain gnuradio-companion and grcc do not look there"
        yield Finding("note", "Block path", text, f"for those: export GRC_BLOCKS_PATH={shlex.quote(str(ours))}")
    for folder in searched:
        twins = ((path, ours / path.name) for path in folder.glob(locations.BLOCK_FILES))
        if any(not twin.is_file() or twin.read_bytes() != path.read_bytes() for path, twin in twins):
            text = f"{folder} holds another version of our blocks, which the companion may prefer"
            yield Finding("FAIL", "Block path", text, f"uninstall it, or delete {folder / locations.BLOCK_FILES}")


def _release(version: str) -> tuple[int, ...]:
    """Major and minor. GNU Radio built from git may have only a commit's name, and is then taken to be new."""
    parts = version.lstrip("v").split(".")[:2]
    return tuple(map(int, parts)) if all(part.isdigit() for part in parts) else (sys.maxsize,)
