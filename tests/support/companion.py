"""GNU Radio Companion's own model of blocks and flowgraphs, without its window."""

import os
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from unittest import mock

from gnuradio import gr
from gnuradio.grc.core.cache import Cache
from gnuradio.grc.core.platform import Platform

ROOT = Path(__file__).parents[2]
BLOCKS, APPS = ROOT / "grc", ROOT / "apps"
# Reading all of GNU Radio's descriptions takes seconds.
_STOCK = ("options.block", "variable.block", "stream.domain", "message.domain")


@cache
def platform():
    version = gr.major_version(), gr.api_version(), gr.minor_version()
    loaded = Platform(name="tests", prefs=gr.prefs(), version=gr.version(), version_parts=version)
    stock = [next(Path(gr.prefix(), "share/gnuradio/grc/blocks").glob(f"{name}.yml")) for name in _STOCK]
    # The user's cache is left alone. Each version of GNU Radio keeps its path somewhere else.
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch("gnuradio.grc.core.platform.Cache", lambda _, **options: Cache(f"{folder}/cache.json", **options)),
    ):
        loaded._docstring_extractor = mock.Mock()
        loaded.build_library([*map(str, stock), str(BLOCKS)])
    return loaded


def new_flowgraph(gui=True):
    graph = platform().make_flow_graph()
    graph.options_block.params["id"].set_value("mine")
    graph.options_block.params["generate_options"].set_value("qt_gui" if gui else "no_gui")
    graph.options_block.params["run_options"].set_value("run")
    return graph


def drop(graph, kind, name=None, /, **typed):
    """A block from the library, with the text that a user has typed into its properties."""
    block = graph.new_block(kind if kind == "variable" else f"rcsmld_{kind}")
    for key, text in {"id": name or f"{kind}_{len(graph.blocks)}", **typed}.items():
        block.params[key].set_value(text)
    graph.rewrite()
    return block


def complaints(block):
    """What turns it red, apart from open ports."""
    block.parent.rewrite()
    block.validate()
    return [message for _, message in block.iter_error_messages() if message != "Port is not connected."]


def wire(graph, source, sink):
    """Connects the ports that have the same name, or else the samples."""
    for port in sink.active_sinks:
        names = port.name, port.name.replace("rx", "tx")
        if match := next((out for name in names for out in source.active_sources if out.name == name), None):
            graph.connect(match, port)


def generate(graph, folder):
    graph.rewrite()
    graph.validate()
    assert graph.get_error_messages() == []
    generator = platform().Generator(graph, str(folder))
    generator.write()
    return Path(generator.file_path)


def compile_apps(folder):
    """By the system's grcc, for a new user. It finds our block descriptions, but maybe not our package."""
    (home := folder / "home").mkdir()
    environment = {"PATH": os.environ["PATH"], "HOME": str(home), "GRC_BLOCKS_PATH": str(BLOCKS)}
    command = [shutil.which("grcc"), "-o", folder, *sorted(APPS.glob("*.grc"))]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=170)
