import csv
import shutil

import pytest

from rcsmld_cli.main import main
from rcsmld_cli.sweep import snr_values
from support.sweeps import journal_lines

TINY = "--tm 1 --mcs 9 --profile static --detectors mmse --snr -8,1,6 --subframes 20"
TINY_FILE = """# Kanal für den Test
detectors = ["mmse"]
snr = [-8, 1, 6]
subframes = 20

[link]
tm = 1
mcs = 9
profile = "static"
"""


def sweep(folder, flags):
    return main(["sweep", "--workers", "1", "--quiet", "--out", str(folder), *flags.split()])


def rows(folder, name="results.csv"):
    return list(csv.DictReader((folder / name).read_text().splitlines()))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    assert sweep(folder, TINY) == 0
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "sweep")


@pytest.fixture
def no_plots(monkeypatch):
    for name in ("throughput_png", "bler_png"):
        monkeypatch.setattr(f"rcsmld.simulation.plots.{name}", lambda results: b"")


def test_a_sweep_writes_tables_and_plots(finished):
    points = rows(finished)
    figures = [[float(point[name]) for name in ("snr_db", "throughput_fraction", "bler")] for point in points]
    assert figures == [[-8, 0, 1], [1, 0.5, 1], [6, 1, 0]]
    assert float(points[1]["throughput_fraction_low"]) < 0.5 < float(points[1]["throughput_fraction_high"])
    assert float(points[2]["throughput_mbps"]) == pytest.approx(0.936 * 0.8)
    assert [float(row["snr_db"]) for row in rows(finished, "thresholds.csv")] == [3, 5]
    assert all((finished / name).read_bytes().startswith(b"\x89PNG") for name in ("throughput.png", "bler.png"))


@pytest.mark.usefixtures("no_plots")
def test_the_settings_written_repeat_the_sweep(finished, tmp_path):
    assert sweep(tmp_path, f"--config {finished / 'settings.toml'}") == 0
    for name in ("settings.toml", "results.csv", "runs.jsonl"):
        assert contents(tmp_path)[name] == contents(finished)[name]


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")]
)
def test_a_file_says_the_same_as_flags(folder, tmp_path, encoding, newline):
    (tmp_path / "link.toml").write_text(TINY_FILE.replace("mcs = 9", "mcs = 2"), encoding, newline=newline)
    assert sweep(folder, f"--config {tmp_path / 'link.toml'} --mcs 9") == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dopler = 5", "did you mean doppler"),
        ("doppler = 5\ndoppler_hz = 6", "given twice"),
        ("mcs = 9.5", "mcs takes"),
        ("snr = 14:20:2", "not valid TOML"),
        ("format_version = 2", "format_version 2"),
        ("", "no settings"),
        ("#" * 2_000_000, "too large"),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_file_is_explained(tmp_path, capsys, text, message):
    (tmp_path / "link.toml").write_text(text)
    assert sweep(tmp_path / "out", f"--config {tmp_path / 'link.toml'}") == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--snr 20:14:2", "LAST at or above FIRST"),
        ("--snr 14:20:0", "STEP above 0"),
        ("--snr 0:1e12:1", "more than 1000 points"),
        ("--snr 1:2:3:4", "snr takes"),
        ("--subframes 0", "subframes must"),
        ("--subframes 1000000000000", "a sweep may have"),
        ("--seed -1", "seed must"),
        ("--detectors zf", "'zf'"),
        ("--test 2 --detectors mlm", "detector mlm"),
        ("--antennas 2 --rank 4", "receive antennas"),
        ("--reference mlm", "reference must"),
        ("--workers 0", "workers must"),
    ],
)
def test_a_wrong_flag_is_explained_before_anything_is_written(tmp_path, capsys, flags, message):
    assert sweep(tmp_path / "out", flags) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "change",
    ["--seed 2", "--mcs 8", "--estimated", "--snr -8,1,6,7", "--subframes 30", "--evm 0 --extend", "--snr 1 --extend"],
)
def test_other_settings_are_refused(folder, capsys, change):
    before = contents(folder)
    assert sweep(folder, f"{TINY} {change}") == 2
    assert f"different settings ({change.split()[0][2:]}" in capsys.readouterr().err
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version = 1", "format_version = 2", "newer"),
        ("=", "", "damaged"),
    ],
)
def test_a_folder_from_elsewhere_is_refused(folder, capsys, old, new, message):
    (folder / "settings.toml").write_text((folder / "settings.toml").read_text().replace(old, new))
    assert sweep(folder, TINY) == 2
    assert message in capsys.readouterr().err


def test_another_releases_folder_opens_but_takes_no_new_runs(folder, capsys):
    settings = folder / "settings.toml"
    settings.write_text(settings.read_text().replace('release = "', 'release = "0'))
    before = contents(folder)
    (folder / "results.csv").unlink()
    assert sweep(folder, TINY) == 0
    assert contents(folder) == before

    (folder / "runs.jsonl").write_bytes(b"".join(before["runs.jsonl"].splitlines(keepends=True)[:-1]))
    assert sweep(folder, TINY) == 2
    assert "finish it with that release" in capsys.readouterr().err


def test_other_files_are_not_overwritten(tmp_path, capsys):
    (tmp_path / "results.csv").write_text("mine")
    assert sweep(tmp_path, TINY) == 2
    assert sweep(tmp_path / "results.csv", TINY) == 5
    assert contents(tmp_path) == {"results.csv": b"mine"}
    assert "cannot write" in capsys.readouterr().err


@pytest.mark.usefixtures("no_plots")
def test_extending_keeps_what_is_done(folder, finished):
    assert sweep(folder, f"{TINY} --extend --detectors mmse,spic --snr -8,1,3,6 --reference spic") == 0
    # With one layer there is nothing to cancel.
    assert {(row["reference"], row["gain_db"]) for row in rows(folder, "thresholds.csv")} == {("spic", "0.0")}
    assert len(journal_lines(folder)) == 2 * 4 * 2
    assert all(row in rows(folder) for row in rows(finished))


@pytest.mark.usefixtures("no_plots")
def test_repeated_and_damaged_journal_lines_change_nothing(folder, finished):
    first, _, *others = journal_lines(folder)
    (folder / "runs.jsonl").write_text("\n".join([first, first, "\0\0\0", *others, ""]))
    assert sweep(folder, TINY) == 0
    assert rows(folder) == rows(finished)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("14:20:2", {14, 16, 18, 20}),
        ("0:0.3:0.1", {0, 0.1, 0.2, 0.3}),
        ("0:5:2", {0, 2, 4, 5}),
        ("-1:1,7", {-1, 0, 1, 7}),
    ],
)
def test_snr_ranges_include_both_ends(text, values):
    assert set(snr_values(text)) == values
