"""The Python packages that we use, and how to get each. Imports none of ours, as CMake runs it from the sources."""

import importlib.util
import shlex
import sys
import sysconfig
from pathlib import Path
from typing import NamedTuple


class Requirement(NamedTuple):
    module: str
    pip: str | None
    apt: str | None
    purpose: str
    optional: bool = False

    def is_present(self) -> bool:
        try:
            return importlib.util.find_spec(self.module) is not None
        except ImportError:  # of the package above it
            return False

    def remedy(self) -> str:
        if self.pip is None:
            return gnuradio_remedy()
        if self.apt and is_managed_by_system():
            return f"sudo apt install {self.apt}"
        # Beside the system's packages pip would otherwise refuse, and --user leaves those alone.
        flags = " --user --break-system-packages" if is_managed_by_system() else ""
        return f"{pip_install()}{flags} {shlex.quote(self.pip)}"


REQUIREMENTS = (
    Requirement("numpy", "numpy", "python3-numpy", "everything"),
    Requirement("scipy", "scipy", "python3-scipy", "the link and the receiver"),
    Requirement("threadpoolctl", "threadpoolctl", "python3-threadpoolctl", "the receiver"),
    Requirement("matplotlib", "matplotlib", "python3-matplotlib", "pictures and plots"),
    Requirement("tqdm", "tqdm", "python3-tqdm", "progress bars"),
    Requirement("gnuradio.gr", None, "gnuradio", "the blocks and the commands that run them"),
    Requirement("sigmf", "sigmf", None, "SigMF recordings", optional=True),
    Requirement("pycrate_asn1dir", "pycrate", None, "reading the network identity from SIB1", optional=True),
    Requirement("distributed", "dask[distributed]", "python3-distributed", "sweep --scheduler", optional=True),
)


def is_managed_by_system() -> bool:
    """Whether this interpreter takes its packages from the distribution (PEP 668)."""
    return sys.prefix == sys.base_prefix and Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists()


def pip_install() -> str:
    return f"{shlex.quote(sys.executable)} -m pip install"


def gnuradio_remedy() -> str:
    if is_managed_by_system():
        return "sudo apt install gnuradio"
    return (
        "install GNU Radio 3.10 (sudo apt install gnuradio), then gr-rcsmld in an environment that sees it"
        " (/usr/bin/python3 -m venv --system-site-packages DIR)"
    )


def explain(error: ImportError) -> str | None:
    """What to install, if `error` is about one of the packages above."""
    missing = "gnuradio" if error.name == "pmt" else (error.name or "").partition(".")[0]
    for requirement in REQUIREMENTS:
        if requirement.module.partition(".")[0] == missing and not requirement.is_present():
            return f"this needs {requirement.pip or 'GNU Radio'}, which {sys.executable} lacks: {requirement.remedy()}"
    return None


if __name__ == "__main__":
    lacking = [requirement for requirement in REQUIREMENTS if not requirement.is_present()]
    if lacking:
        print(f"{sys.executable} lacks these Python packages:")
    for each in lacking:
        print(f"  {each.pip or each.apt}, {'optional, ' if each.optional else ''}for {each.purpose}: {each.remedy()}")
