"""`rcsmld doctor`, `examples` and `grc`, and the messages for missing packages."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import rcsmld
from rcsmld import simd
from rcsmld_cli import doctor, examples, grc, locations, requirements
from rcsmld_cli.main import main
from rcsmld_cli.probes import Outcome

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted(path.name for path in (ROOT / "apps").glob("*.grc"))


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, timeout=120)


def without(*modules):
    return f"import sys; sys.modules.update(dict.fromkeys({modules!r}))\n"


def line_about(subject, report):
    """Its state and text, with the remedy."""
    return re.search(rf"^(\S+) +{subject} +(.*(\n +->.*)?)", report, re.MULTILINE).group(1, 2)


@pytest.fixture
def new_user(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    # Whatever else is installed on this machine stays out of it.
    monkeypatch.setenv("GR_CONF_GRC_GLOBAL_BLOCKS_PATH", "/usr/share/gnuradio/grc/blocks")
    for name in ("GRC_BLOCKS_PATH", "DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_doctor_passes_a_sound_installation(new_user, capsys):
    assert main(["doctor"]) == 0
    report = capsys.readouterr().out
    assert "FAIL" not in report
    assert line_about("SIMD target", report)[1].startswith(simd.targets()[0])
    assert line_about("GNU Radio", report)[1].startswith("3.10")
    assert "export GRC_BLOCKS_PATH=" in line_about("Block path", report)[1]


def test_doctor_runs_where_numpy_does_not_load(new_user):
    (new_user / "numpy.py").write_text("raise ImportError('libblas.so.3 is gone')")
    done = python("-P", "-m", "rcsmld_cli", "doctor", PYTHONPATH=str(new_user))
    assert (done.returncode, done.stderr) == (1, "")
    assert line_about("NumPy", done.stdout)[0] == "FAIL"
    assert "libblas.so.3 is gone" in done.stdout


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("raise ImportError('numpy.core.multiarray failed to import')", "built for another NumPy"),
        ("import os; os.kill(os.getpid(), 9)", "crashes Python"),
        ("", "apt install gnuradio"),
    ],
)
def test_doctor_names_what_ails_gnuradio(new_user, monkeypatch, source, expected):
    (new_user / "gnuradio").mkdir()
    (new_user / "gnuradio/__init__.py").write_text(source)
    monkeypatch.setenv("PYTHONPATH", str(new_user))
    finding = doctor._gnuradio(doctor.probe("gnuradio"), {"version": "2.2.4", "folder": "here"})
    assert finding.state == "FAIL"
    assert expected in finding.text + finding.remedy


def test_doctor_spots_the_pmt_of_pypi(new_user, monkeypatch):
    (new_user / "pmt-1.0.dist-info").mkdir()
    (new_user / "pmt-1.0.dist-info/METADATA").write_text("Name: pmt\nVersion: 1.0\n")
    (new_user / "pmt.py").write_text("")
    monkeypatch.setenv("PYTHONPATH", str(new_user))
    monkeypatch.syspath_prepend(new_user)
    finding = doctor._gnuradio(doctor.probe("gnuradio"), {})
    assert finding.state == "FAIL"
    assert finding.remedy.endswith(" pmt")


def test_doctor_spots_missing_kernels(new_user, monkeypatch):
    shutil.copytree(Path(rcsmld.__file__).parent, "rcsmld", ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    # Python's start-up, and any import hook with it, is left out.
    paths = os.pathsep.join([str(new_user), *sys.path])
    done = python("-S", "-c", "import rcsmld_cli.probes as probes; probes._kernels()", PYTHONPATH=paths)
    (finding,) = doctor._kernels(Outcome({}, done.stderr.splitlines()[-1], done.stderr))
    assert (finding.state, finding.remedy) == ("FAIL", locations.REINSTALL)


def test_doctor_spots_stale_blocks_but_not_a_true_copy(tmp_path):
    ours = locations.blocks_folder()
    copy = Path(shutil.copy(next(ours.glob(locations.BLOCK_FILES)), tmp_path))
    assert [finding.state for finding in doctor._block_path([ours, tmp_path])] == ["ok"]
    copy.write_text("id: older")
    assert [finding.state for finding in doctor._block_path([ours, tmp_path])] == ["ok", "FAIL"]


@pytest.mark.parametrize("packages", ["lib/python3.11/site-packages", "lib/python3/dist-packages", "."])
def test_data_is_found_in_the_prefix_of_the_packages(tmp_path, monkeypatch, packages):
    monkeypatch.setattr(locations, "PACKAGES", tmp_path / packages)
    blocks = tmp_path / "share/gnuradio/grc/blocks"
    blocks.mkdir(parents=True)
    (blocks / "another_module.block.yml").touch()
    assert locations.blocks_folder() is None
    (blocks / "rcsmld_receiver.block.yml").touch()
    assert locations.blocks_folder() == blocks


def test_examples_are_copied_and_nothing_is_overwritten(new_user, capsys):
    folder = new_user / "my examples"
    folder.mkdir()
    (folder / EXAMPLES[0]).write_text("mine")
    (folder / EXAMPLES[1]).symlink_to(new_user / "nowhere")
    assert main(["examples", str(folder)]) == 0
    assert capsys.readouterr().out.count("differs from ours") == 2
    assert (folder / EXAMPLES[0]).read_text() == "mine"
    assert not (new_user / "nowhere").exists()
    assert sorted(path.name for path in folder.iterdir()) == EXAMPLES
    for name in EXAMPLES[2:]:
        assert (folder / name).read_bytes() == (ROOT / "apps" / name).read_bytes()


def test_examples_refuses_a_file_for_its_folder(new_user, capsys):
    (new_user / "file").write_text("mine")
    assert main(["examples", "file"]) == 2
    assert "cannot make the folder file" in capsys.readouterr().err


def test_grc_without_a_display_says_so_and_writes_nothing(new_user, capsys):
    assert main(["grc", EXAMPLES[0]]) == 2
    assert "needs a display" in capsys.readouterr().err
    assert not examples.DEFAULT_FOLDER.exists()


def test_grc_lists_the_examples_for_an_unknown_name(new_user, capsys):
    assert main(["grc", "no_such"]) == 2
    assert Path(EXAMPLES[0]).stem in capsys.readouterr().err


def test_grc_starts_our_interpreter_on_files_and_copies_of_examples(new_user, monkeypatch):
    def started(program, arguments, environment):
        raise SystemExit(program, arguments, environment)

    monkeypatch.setattr(os, "execve", started)
    monkeypatch.setattr(grc, "_check_display", lambda: None)
    monkeypatch.setenv("GRC_BLOCKS_PATH", "theirs")
    (new_user / "mine.grc").touch()
    with pytest.raises(SystemExit) as call:
        main(["grc", "mine.grc", Path(EXAMPLES[0]).stem])
    program, arguments, environment = call.value.args
    copy = new_user / "rcsmld-examples" / EXAMPLES[0]
    assert program == sys.executable
    assert arguments[-2:] == [str(new_user / "mine.grc"), str(copy)]
    assert copy.read_bytes() == (ROOT / "apps" / EXAMPLES[0]).read_bytes()
    assert environment["GRC_BLOCKS_PATH"] == f"theirs:{ROOT.resolve() / 'grc'}"


def test_the_blocks_say_what_to_install_without_gnuradio():
    # As with a wheel alone: `gnuradio` is a namespace that holds nothing but our folder.
    done = python("-S", "-c", "from gnuradio import rcsmld", PYTHONPATH=str(locations.PACKAGES))
    assert re.match("ImportError: .*sudo apt install gnuradio", done.stderr.splitlines()[-1])


@pytest.mark.parametrize(
    ("modules", "command", "remedy"),
    [(("gnuradio", "pmt"), "demo", "apt install gnuradio"), (("sigmf",), "generate link", "pip install sigmf")],
)
def test_a_command_says_what_to_install(new_user, modules, command, remedy):
    done = python("-c", without(*modules) + "import rcsmld_cli.__main__", *command.split())
    assert done.returncode == 2
    assert remedy in done.stderr
    assert len(done.stderr.splitlines()) == 1


def test_pip_and_cmake_agree_on_the_packages_and_the_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = project["dependencies"] + project["optional-dependencies"]["cluster"]
    names = {re.split("[<>=;]", line)[0] for line in declared}
    assert names == {each.pip for each in requirements.REQUIREMENTS if each.pip}
    assert "pmt" not in names
    assert project["version"] == rcsmld.__version__
    assert f"VERSION {rcsmld.__version__} " in (ROOT / "CMakeLists.txt").read_text()


@pytest.mark.parametrize(
    ("prefix", "expected"), [("/usr", "lib/python3/dist-packages"), ("/usr/local", "lib/python3.*/dist-packages")]
)
def test_cmake_installs_where_debians_python_looks(prefix, expected):
    if not Path("/etc/debian_version").exists():
        pytest.skip("not Debian or Ubuntu")
    folder = subprocess.check_output(["/usr/bin/python3", ROOT / "cmake/package_dir.py", prefix], text=True)
    assert re.fullmatch(expected, folder.strip())
