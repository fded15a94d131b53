import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

from rcsmld import simd

settings.register_profile("seeded", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("seeded")

# A shell's background job ignores SIGINT, and the programs under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def test_data():
    """The folder that holds interop/ and captures/."""
    folder = Path(os.environ.get("RCSMLD_TEST_DATA", Path(__file__).parents[2] / "shared"))
    if not all((folder / part).is_dir() for part in ("interop", "captures")):
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"no interop/ and captures/ in {folder}: set RCSMLD_TEST_DATA")
    return folder.resolve()


@pytest.fixture(params=simd.targets())
def simd_target(request):
    """Runs the test once on each SIMD target of this machine."""
    with simd.using_target(request.param):
        yield request.param
