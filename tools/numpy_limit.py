"""A metadata plug-in for pip's build: keeps NumPy 2 away from a GNU Radio that runs on NumPy 1, which it would break.

No environment marker can say that, and a fixed limit would hold back everyone else.
"""

import subprocess
import sys
from collections.abc import Mapping
from typing import Any

_PROBE = "import numpy; from gnuradio import gr; print(numpy.__version__)"


def dynamic_metadata(settings: Mapping[str, Any], project: Mapping[str, Any]) -> dict[str, list[str]]:
    # -E steps outside pip's build environment, which PYTHONPATH sets up.
    probe = subprocess.run([sys.executable, "-E", "-P", "-c", _PROBE], capture_output=True, text=True)
    return {"dependencies": ["numpy<2"] if probe.stdout.startswith("1.") else []}


def dynamic_wheel(settings: Mapping[str, Any]) -> dict[str, bool]:
    return {"dependencies": True}
