"""grc/*.block.yml against the Python blocks."""

import inspect
from dataclasses import asdict
from types import SimpleNamespace
from unittest import mock

import pmt
import pytest
import yaml
from gnuradio import gr, rcsmld
from gnuradio.grc.core import schema_checker

from rcsmld.detection.settings import METHODS, SWITCHES, DetectorSettings
from rcsmld.errors import UserError
from rcsmld.lte.scheduler import Scheduler
from support import qt, radios
from support.companion import BLOCKS, complaints, drop, new_flowgraph

NAMES = [name for name in rcsmld.__all__ if name not in ("Cell", "run")]
DETECTOR = asdict(DetectorSettings())
SCHEDULER = {name: parameter.default for name, parameter in inspect.signature(Scheduler).parameters.items()}
# What a block's **options stand for.
OPTIONS = {
    "detector": DETECTOR,
    "receiver": DETECTOR,
    "mmse_spic": {name: value for name, value in DETECTOR.items() if name != "tx_evm"},
    "rcsmld_metric": {name: DETECTOR[name] for name in ("reduction", "ce_aware", "gibbs", "log_sum")},
    "pdsch_source": {
        n: SCHEDULER[n] for n in ("cfi", "pmi", "prbs", "dci_format", "aggregation_level", "sync_subframes")
    },
}
# In the companion, receivers start out fitting the source, and a port count cannot be left to the file.
OTHER_DEFAULTS = {
    "receiver": {"n_antennas": 4, "rnti": 0x1234},
    "front_end": {"n_antennas": 4},
    "pdsch_demapper": {"rnti": 0x1234},
    "recording_source": {"n_outputs": 1, "sample_format": ""},
}
CELL = "rcsmld.Cell(1, 6, 4)"
RAW = {"paths": "zeros", "sample_format": "ci8", "sample_rate": "1.92e6"}


@pytest.fixture(autouse=True)
def surroundings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "zeros").write_bytes(bytes(96))
    qt.start()


def dropped(name, **typed):
    return drop(new_flowgraph(), name, **(RAW if name == "recording_source" else {}) | typed)


def made(block, module=rcsmld):
    """Runs the code that the companion writes for the block."""
    this = mock.Mock()
    exec(f"self.{block.name} = {block.templates.render('make')}", {"rcsmld": module, "self": this})
    return getattr(this, block.name)


def arguments(block):
    name = block.key.removeprefix("rcsmld_")
    module = SimpleNamespace(**{name: (constructor := mock.Mock())})
    made(block, module)
    assert not constructor.call_args.args
    return constructor.call_args.kwargs


def test_every_public_block_has_one_description_in_one_category():
    descriptions = {path.name: yaml.safe_load(path.read_text()) for path in BLOCKS.iterdir()}
    assert sorted(descriptions) == sorted(f"rcsmld_{name}.block.yml" for name in NAMES)
    for file, description in descriptions.items():
        checker = schema_checker.Validator(schema_checker.BLOCK_SCHEME)
        assert checker.run(description) and not checker.messages, file
        assert (f"{description['id']}.block.yml", description["category"]) == (file, "[RCSMLD]")
        assert len(description["documentation"]) > 150, file


@pytest.mark.parametrize("name", NAMES)
def test_parameters_and_defaults_are_those_of_the_signature(name):
    signature = list(inspect.signature(getattr(rcsmld, name).__init__).parameters.values())[1:]
    named = {parameter.name: parameter.default for parameter in signature if parameter.kind != parameter.VAR_KEYWORD}
    assert (len(named) < len(signature)) == (name in OPTIONS)
    expected = OPTIONS.get(name, {}) | named | OTHER_DEFAULTS.get(name, {})
    block = drop(new_flowgraph(), name)
    given = arguments(block)
    assert given.keys() == expected.keys()
    assert given == {key: given[key] if value is inspect.Parameter.empty else value for key, value in expected.items()}
    own = {
        parameter["id"] for parameter in yaml.safe_load((BLOCKS / f"{block.key}.block.yml").read_text())["parameters"]
    }
    assert own - {"gui_hint", "rate_of"} == expected.keys()
    for key in expected:
        block.params[key].set_value("12345")
        block.rewrite()
        assert str(arguments(block)[key]) == "12345", key
        block.params[key].set_value(block.params[key].default)


def message_ports(block, direction):
    ports = block.message_ports_in() if direction == "in" else block.message_ports_out()
    return {str(pmt.vector_ref(ports, index)) for index in range(pmt.length(ports))} - {"system"}


@pytest.mark.parametrize(
    ("name", "typed"),
    [(name, {}) for name in NAMES]
    + [(name, {"max_layers": 2}) for name in ("mmse_spic", "rcsmld_metric", "llr_combiner", "pdsch_decoder", "monitor")]
    + [(name, {"n_antennas": 8, "max_layers": 3}) for name in ("channel_ingest", "detector", "pdsch_demapper")]
    + [(name, {"channels": 2}) for name in ("radio_source", "zeromq_source")]
    + [
        ("llr_file_sink", {"max_layers": 1}),
        ("front_end", {"n_antennas": 2}),
        ("pdsch_source", {"n_ports": 2, "rank": 2}),
        ("channel_emulator", {"n_rx": 2, "true_channel": CELL}),
        ("recording_source", {"n_outputs": 3, "channels": 3}),
        ("receiver", {"n_antennas": 2, "taps": True, "known_cell": CELL, "true_channel": True}),
        ("receiver", {"n_antennas": 8, "taps": "'sampled'", "reference": "'mmse'"}),
    ],
    ids=str,
)
def test_ports_are_those_of_the_block(name, typed, monkeypatch):
    radios.install(monkeypatch, "uhd", [[0j]] * typed.get("channels", 1), 1.92e6)
    described = dropped(name, **typed)
    assert complaints(described) == []
    block = made(described)
    for ports, signature in (
        (described.active_sinks, block.input_signature()),
        (described.active_sources, block.output_signature()),
    ):
        streams = [port for port in ports if port.domain == "stream"]
        assert [port.item_size for port in streams] == list(map(signature.sizeof_stream_item, range(len(streams))))
        assert len(streams) == signature.max_streams()
        assert not any(port.optional for port in streams[: signature.min_streams()])
    described_messages = [
        {port.key for port in ports if port.domain == "message"}
        for ports in (described.active_sinks, described.active_sources)
    ]
    if isinstance(block, gr.hier_block2):  # it lists no message ports, but refuses to register one twice
        for keys, register in zip(
            described_messages, (block.message_port_register_hier_in, block.message_port_register_hier_out), strict=True
        ):
            for key in keys:
                with pytest.raises(ValueError, match="already registered"):
                    register(key)
    else:
        assert described_messages == [message_ports(block, "in"), message_ports(block, "out")]


@pytest.mark.parametrize("name", NAMES)
def test_callbacks_run_and_cover_every_setter(name):
    kind = getattr(rcsmld, name)
    described = dropped(name)
    ours = [vars(base) for base in kind.__mro__ if base.__module__.startswith("gnuradio.rcsmld")]
    setters = {method for methods in ours for method in methods if method.startswith("set_")}
    usable = {method for method in setters if method == "set_options" or method[4:] in described.params}
    called = {callback.split(".")[2].partition("(")[0] for callback in described.get_callbacks()}
    assert called == usable
    for callback in described.get_callbacks():
        exec(callback, {"self": SimpleNamespace(**{described.name: made(described)})})


@pytest.mark.parametrize("name", ["detector", "mmse_spic", "receiver"])
def test_each_improvement_has_its_own_switch_and_each_method_its_entry(name):
    block = dropped(name)
    assert list(block.params["method"].options) == list(METHODS)
    for switch in SWITCHES:
        assert list(block.params[switch].options.values())[1:] == ["On", "Off"]
        assert f"'{switch}': None" in block.get_callbacks()[-1]


@pytest.mark.parametrize("name", [name for name in NAMES if "source" not in name and "sink" not in name])
def test_every_entry_of_a_drop_down_is_taken(name):
    block = dropped(name)
    for key, parameter in block.params.items():
        for option in parameter.options:
            if key != "true_channel":  # it needs known_cell
                parameter.set_value(option)
                assert complaints(block) == [], (key, option)
        parameter.set_value(block.name if key == "id" else parameter.default)


BAD_DETECTORS = [
    {"method": "best"},
    {"effort": "'hard'"},
    {"alpha": 1.5},
    {"reduction": 2},
    {"gibbs": True, "log_sum": True},
    {"candidates": (5, 5, 3, 3, 3)},
    {"candidates": (5, 0)},
    {"candidates": 5},
    {"survivors": 5},
    {"iterations": 0},
    {"threads": 0},
]
BAD = {
    "detector": [*BAD_DETECTORS, {"tx_evm": 6}, {"modulation": "'8psk'"}, {"noise_var": -1}],
    "mmse_spic": [*BAD_DETECTORS, {"max_layers": 5}],
    "receiver": [
        *BAD_DETECTORS,
        {"sample_rate": 1e6},
        {"rnti": 0xFFFF},
        {"true_channel": True},
        {"reference": "'x'"},
        {"taps": 2},
    ],
    "channel_ingest": [{"n_antennas": 9}, {"noise_covariance": [[1]]}, {"modulation": ["qpsk"] * 2, "max_layers": 1}],
    "rcsmld_metric": [{"max_layers": 0}, {"gibbs": True, "log_sum": True}],
    "llr_combiner": [{"alpha": -0.1}],
    "front_end": [{"pci": 504}, {"batch_ms": 500}, {"known_cell": "rcsmld.Cell(1, 25, 4)"}],
    "pdsch_demapper": [{"tm": 5}, {"p_b": 4}, {"p_a_db": 20}],
    "pdsch_decoder": [{"category": 6}, {"max_iterations": 0}],
    "pdsch_source": [
        {"n_prb": 7},
        {"n_ports": 2},
        {"tm": 2},
        {"n_ports": 1, "rank": 1},
        {"mcs": 29},
        {"mcs": 28, "cfi": 3},
        {"prbs": [6]},
        {"tm": 4, "pmi": 16},
        {"rnti": 0},
        {"max_transmissions": 9},
    ],
    "channel_emulator": [
        {"profile": "TDL"},
        {"doppler_hz": -1},
        {"correlation": (0.1, 2)},
        {"correlation": "'hi'"},
        {"tx_evm": 6},
        {"true_channel": "rcsmld.Cell(1, 6, 2)"},
    ],
    "monitor": [{"max_layers": 8}, {"history_s": 0}, {"update_s": 0}],
    "recording_source": [{"paths": ""}, {"sample_rate": 1.92}, {"duration": -1}],
    "radio_source": [{"driver": "osmosdr"}, {"sample_rate": 1e5}, {"channels": 0}],
    "zeromq_source": [{"socket_type": "req"}, {"timeout": -1}],
}


@pytest.mark.parametrize(("name", "typed"), [(name, typed) for name in BAD for typed in BAD[name]], ids=str)
def test_a_setting_that_the_block_would_refuse_turns_red(name, typed, monkeypatch):
    radios.install(monkeypatch, "uhd", [[0j]], 1.92e6)
    block = dropped(name, **typed)
    assert any("Assertion" in message for message in complaints(block))
    with pytest.raises(UserError):
        made(block)


def test_the_monitor_turns_red_without_a_gui():
    assert complaints(drop(new_flowgraph(gui=False), "monitor"))


def test_the_harq_port_must_be_connected_once_blocks_are_repeated():
    assert [port.optional for port in dropped("pdsch_source", max_transmissions=4).sinks] == [True, False]


@pytest.mark.parametrize(
    ("name", "key"),
    [("link_report", "label"), ("monitor", "title"), ("pcap_sink", "path"), ("recording_source", "paths")],
)
def test_text_stays_text(name, key):
    text = """it's "100%" ${x} <b>\\n %s"""
    assert arguments(dropped(name, **{key: text}))[key] == text
