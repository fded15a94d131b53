"""However a sweep is run, stopped and resumed, it gives the same files."""

import json
import signal
import socket
from contextlib import ExitStack
from pathlib import Path

import pytest

from rcsmld.errors import UserError
from rcsmld.simulation import workers
from rcsmld_cli.main import main
from support.sweeps import SMALL, SMALL_RUNS, journal_lines, running, small_sweep, wait_until

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def outcome(folder):
    return sorted(journal_lines(folder)), (folder / "results.csv").read_text(), (folder / "thresholds.csv").read_text()


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    assert main(["sweep", *SMALL, "--workers", "1", "--out", str(folder)]) == 0
    assert len(journal_lines(folder)) == SMALL_RUNS
    return outcome(folder)


def test_a_sweep_survives_ctrl_c_and_a_kill(tmp_path, undisturbed, capsys):
    with small_sweep(tmp_path, "--workers", 1) as sweep:
        wait_until(lambda: len(journal_lines(tmp_path)) >= 3)
        sweep.send_signal(signal.SIGSTOP)
        assert main(["sweep", *SMALL, "--workers", "1", "--out", str(tmp_path)]) == 2
        assert "another sweep is running" in capsys.readouterr().err
        sweep.send_signal(signal.SIGINT)
        sweep.send_signal(signal.SIGCONT)
        messages = sweep.communicate(timeout=60)[1]
    assert sweep.returncode == 130
    assert "subframes" in messages and "Stopped" in messages and "Traceback" not in messages

    stopped_at = len(journal_lines(tmp_path))
    with small_sweep(tmp_path, "--workers", 2) as sweep:
        wait_until(lambda: len(journal_lines(tmp_path)) >= stopped_at + 3)
        sweep.kill()
        # The workers share this pipe, so it ends only when they have gone too.
        sweep.communicate(timeout=60)
    saved = journal_lines(tmp_path)
    assert len(saved) < SMALL_RUNS
    with (tmp_path / "runs.jsonl").open("a") as journal:
        journal.write(saved[0][:40])

    with small_sweep(tmp_path, "--workers", 2, "--quiet") as sweep:
        assert sweep.communicate(timeout=120)[1] == ""
    assert sweep.returncode == 0
    assert journal_lines(tmp_path)[: len(saved)] == saved
    assert outcome(tmp_path) == undisturbed


def test_a_cluster_that_loses_a_worker_gives_the_same_results(tmp_path, undisturbed, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(tmp_path))
    card, folder = Path(tmp_path, "scheduler.json"), tmp_path / "sweep"
    with ExitStack() as stack:
        stack.enter_context(running("-m", "dask", "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", card))
        wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        worker = ("-m", "dask", "worker", address, *LOOPBACK, "--no-nanny", "--nthreads", 2)
        victim, _ = (stack.enter_context(running(*worker)) for _ in range(2))
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=90)
        sweep = stack.enter_context(small_sweep(folder, "--scheduler", address))
        wait_until(lambda: len(journal_lines(folder)) >= 5 or sweep.poll() is not None)
        victim.kill()
        assert len(journal_lines(folder)) < SMALL_RUNS
        messages = sweep.communicate(timeout=120)[1]
    assert sweep.returncode == 0, messages
    assert outcome(folder) == undisturbed


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        with (
            pytest.raises(UserError, match=f"no Dask scheduler answers at {address}"),
            workers.cluster_workers(address),
        ):
            pass
