import re

import pytest
from matplotlib.image import imread

from rcsmld_cli.main import main
from rcsmld_cli.speed import links


def test_the_demo_shows_rcsmld_far_ahead_of_mmse_and_draws_a_picture(tmp_path, capsys):
    picture = tmp_path / "demo.png"
    assert main(["demo", "--subframes", "150", "--picture", str(picture)]) == 0
    mmse, paper, default = map(int, re.findall(r"(\d+) of 240", capsys.readouterr().out))
    assert default <= paper < mmse / 3
    assert imread(picture).std() > 0.05


@pytest.mark.parametrize(
    ("name", "message"), [("mine.png", "exists already"), ("none/x.png", "no folder"), ("x.txt", "must end in")]
)
def test_the_demo_refuses_a_bad_picture_name_and_overwrites_nothing(tmp_path, capsys, name, message):
    (tmp_path / "mine.png").write_text("mine")
    assert main(["demo", "--picture", str(tmp_path / name)]) == 2
    assert message in capsys.readouterr().err
    assert (tmp_path / "mine.png").read_text() == "mine"


def test_bench_gives_every_figure_and_decodes_its_signal(monkeypatch, capsys):
    monkeypatch.setattr(links, "_SAMPLES", 0)
    monkeypatch.setattr("rcsmld_cli.bench._SECONDS_EACH", 0)
    assert main(["bench", "--prb", "6"]) == 0
    out = capsys.readouterr().out
    assert len(re.findall(r"^(?:rcsmld \w+|paper|basic|mmse|spic)(?: +[\d.]+){4}$", out, re.M)) == 7
    assert re.search(r"^map(?: +[\d.]+){2} +- +-$", out, re.M)
    assert len(re.findall(r"iterations +\d+ Mb/s", out)) == 2
    bler = re.search(r"^ +1\.4 +([\d.]+)%(?: +[\d.]+){6} +[\d.]+x$", out, re.M)[1]
    assert 0 < float(bler) < 30
