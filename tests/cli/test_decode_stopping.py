"""Mistakes, Ctrl-C, closed pipes and full disks: a true exit status, and output that is still valid."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

from rcsmld.recordings import load_soft_values
from support.decoding import Outcome, decode, rcsmld
from support.outputs import file_size_limit, tshark_fields

COMMAND = [sys.executable, "-m", "rcsmld_cli", "decode"]
PIPED = ["-", "--format", "ci16", "--rate", "1.92M", "--rnti", "0x1234", "--tm", "1", "--json"]


@pytest.fixture(scope="module")
def link(tmp_path_factory):
    name = tmp_path_factory.mktemp("link") / "a"
    rcsmld("generate", name, "--tm", 1, "--profile", "static", "--mcs", 14, "--subframes", 100)
    return name.with_suffix(".sigmf-data")


@contextlib.contextmanager
def decoding_an_open_pipe(link, *flags):
    """The input never ends, like that of a radio."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*COMMAND, *PIPED, *flags], bufsize=0, **pipes) as process:

        def feed():
            with contextlib.suppress(BrokenPipeError):
                process.stdin.write(link.read_bytes())

        feeder = threading.Thread(target=feed)
        feeder.start()
        try:
            yield process
        finally:
            process.kill()
            feeder.join()


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_ctrl_c(link, tmp_path, stop, status):
    with decoding_an_open_pipe(link, "--pcap", tmp_path / "a.pcap", "--save-llr", tmp_path / "llr.npy") as process:
        first_lines = b"".join(process.stdout.readline() for _ in range(30))
        process.send_signal(stop)
        out, err = first_lines + process.stdout.read(), process.stderr.read()
        outcome = Outcome(process.wait(), out.decode(), err.decode())
    assert outcome.summary["exit_status"] == status and "Traceback" not in outcome.err
    assert len(tshark_fields(tmp_path / "a.pcap", ["mac-lte.rnti"])) == len(outcome.passed) >= 29
    assert sum(llr.size for _, llr in load_soft_values(tmp_path / "llr.npy")) == np.load(tmp_path / "llr.npy").size


def test_closed_pipe(link):
    with decoding_an_open_pipe(link) as process:
        process.stdout.close()
        assert process.wait(120) == 141
        assert b"rror" not in process.stderr.read()


def test_standard_output_on_a_full_disk(link, tmp_path):
    with open(tmp_path / "out", "w") as out:
        with file_size_limit(5000):
            process = subprocess.Popen([*COMMAND, link, "--json"], stdout=out, stderr=subprocess.PIPE, text=True)
        err = process.communicate(timeout=120)[1]
    assert process.returncode == 5 and err.count("cannot write standard output") == 1
    assert [json.loads(line)["type"] for line in (tmp_path / "out").read_text().splitlines()][:2] == ["cell", "block"]


@pytest.mark.parametrize("flag", ["--pcap", "--save-llr", "--save-symbols"])
def test_output_file_on_a_full_disk(link, tmp_path, flag):
    path = tmp_path / "out.npy"
    with file_size_limit(10_000 if flag == "--pcap" else 50_000):
        outcome = decode(link, flag, path)
    assert outcome.summary["exit_status"] == 5 and f"rcsmld: error: cannot write {path}" in outcome.err
    assert tshark_fields(path, ["mac-lte.rnti"]) if flag == "--pcap" else list(load_soft_values(path))


def test_no_file_is_overwritten_unasked(link, tmp_path):
    kept = tmp_path / "llr.index.jsonl"
    kept.write_text("precious")
    arguments = [link, "--duration", 0.02, "--pcap", tmp_path / "a.pcap", "--save-llr", tmp_path / "llr.npy"]
    outcome = decode(*arguments)
    assert outcome.status == 2 and "--overwrite" in outcome.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
    assert decode(*arguments, "--overwrite").summary["subframes"] == 20
    assert "is the input" in decode(link, "--pcap", link.with_suffix(".sigmf-meta"), "--overwrite").err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--rate", "19.2"], "--rate 19.2M"),
        (["--rate", "2G"], "1.92 to 250 Msps"),
        (["--channels", 64], "1 to 8"),
        (["--channels", 0], "1 to 8"),
        (["--format", "mp3"], "cu8 (RTL-SDR)"),
        (["--rnti", 70000], "1 to 65523"),
        (["--rnti", "me"], "0x1234"),
        (["--tm", 7], "1, 2, 3 or 4"),
        (["--p-a", "nan"], "p_a_db"),
        (["--pci", 504], "0 to 503"),
        (["--duration", -1], "positive"),
        (["--gain", 0], "does not apply to a recording"),
        (["--detector", "magic"], "magic"),
        (["--save-llr", "/no/such/folder/llr.npy"], "folder does not exist"),
    ],
)
def test_mistake_is_named_and_leaves_no_file(link, tmp_path, flags, message):
    outcome = decode(link, "--pcap", tmp_path / "a.pcap", *flags)
    assert (outcome.status, outcome.out) == (2, "") and message in outcome.err
    assert not list(tmp_path.iterdir())


def test_raw_file_is_not_guessed_at(link, tmp_path):
    os.link(link, tmp_path / "a.cs16")
    outcome = decode(tmp_path / "a.cs16")
    assert outcome.status == 2 and "--format" in outcome.err and "--rate" in outcome.err
    assert "needs --tm" in decode(tmp_path / "a.cs16", "--format", "cs16", "--rate", "1.92M", "--rnti", 70).err


def test_without_pycrate_only_the_network_identity_is_missing(link, monkeypatch):
    monkeypatch.setitem(sys.modules, "pycrate_asn1dir", None)
    outcome = decode(link, "--duration", 0.03)
    assert (outcome.status, outcome.notices, outcome.summary["network"]) == (0, ["no_pycrate"], None)


def test_without_gnu_radio_scan_works_and_decode_says_what_to_install(link):
    script = (
        "import sys; sys.modules['gnuradio'] = None; from rcsmld_cli.main import main;"
        "print([int(main([command, sys.argv[1], '--duration', '0.02'])) for command in ('scan', 'decode')])"
    )
    result = subprocess.run([sys.executable, "-c", script, link], capture_output=True, text=True, timeout=120)
    assert result.stdout.endswith("[0, 2]\n") and "apt install gnuradio" in result.stderr
