"""Tools for checking the files that we write."""

import os
import resource
import shutil
import subprocess
from contextlib import contextmanager

import pytest

# Network 999-07, tracking area 0x1234, cell 0xABCDE01, band 20.
SIB1 = bytes.fromhex("4066640f1234abcde0182930105000")


@contextmanager
def file_size_limit(size):
    """Acts as a full disk: a write that crosses `size` is cut short, and the next one fails."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def tshark_fields(path, fields):
    """One row per packet, from a tshark with no preferences set. A damaged file fails."""
    if shutil.which("tshark") is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("tshark is not installed")
    command = ["tshark", "-n", "-r", str(path), "-T", "fields", *(f"-e{field}" for field in fields)]
    environment = {**os.environ, "WIRESHARK_CONFIG_DIR": str(path.parent)}
    result = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60, env=environment)
    return [line.split("\t") for line in result.stdout.splitlines()]
