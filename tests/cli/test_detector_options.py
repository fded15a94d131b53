import argparse
import os

import pytest

from rcsmld_cli.detector_options import add_detector_arguments, receiver_options


@pytest.mark.parametrize(
    ("cores", "flags", "threads"),
    [(1, "", 1), (2, "", 1), (6, "", 5), (64, "", 8), (6, "--threads 1", 1), (6, "--detector paper:threads=1", 1)],
)
def test_a_receiver_takes_the_spare_cores_unless_told_otherwise(monkeypatch, cores, flags, threads):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(cores)))
    parser = argparse.ArgumentParser()
    add_detector_arguments(parser)
    assert receiver_options(parser.parse_args(flags.split()))["threads"] == threads
