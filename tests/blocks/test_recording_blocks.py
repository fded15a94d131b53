import contextlib
import json
import time

import numpy as np
import pytest
from gnuradio import blocks, gr, rcsmld

from rcsmld.errors import OutputError, UserError
from support import interop
from support.outputs import file_size_limit, tshark_fields

SAMPLES = np.arange(2 * 70_000, dtype=np.complex64).reshape(-1, 2)


@pytest.fixture
def recording(tmp_path):
    captures = [{"core:sample_start": 0}, {"core:sample_start": 66_000, "core:global_index": 70_000}]
    fields = {"core:datatype": "cf32_le", "core:sample_rate": 2e6, "core:num_channels": 2}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps({"global": fields, "captures": captures}))
    SAMPLES.tofile(tmp_path / "a.sigmf-data")
    return tmp_path / "a"


def play(source):
    top, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(source.n_channels)]
    for port, sink in enumerate(sinks):
        top.connect((source, port), sink)
    rcsmld.run(top, timeout=60)
    return np.array([sink.data() for sink in sinks]), [tag.offset for tag in sinks[0].tags()]


def test_repeats_and_breaks_are_tagged_as_gaps(recording):
    samples, gaps = play(rcsmld.recording_source(recording, "", 0, 0, repeat=True, duration=0.075))
    np.testing.assert_array_equal(samples, np.tile(SAMPLES.T, 3)[:, :150_000])
    assert gaps == [66_000, 70_000, 136_000, 140_000]


def test_paced_source_is_never_early(recording):
    source = rcsmld.recording_source(recording, repeat=True, pace=True, duration=0.2)
    top = gr.top_block()
    for port in range(2):
        top.connect((source, port), blocks.null_sink(gr.sizeof_gr_complex))
    start = time.monotonic()
    rcsmld.run(top, timeout=60)
    assert time.monotonic() - start >= 0.2 and source.position == 400_000


def test_restarted_source_goes_on_where_it_was(recording):
    source = rcsmld.recording_source(recording, sample_rate=2e6, channels=1, repeat=True, pace=True, duration=0.2)
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(source, sink)
    with contextlib.suppress(TimeoutError):
        rcsmld.run(top, timeout=0.01)
    rcsmld.run(top, timeout=60)
    assert source.position == 400_000 and sink.data()[-1] == 400_000 % SAMPLES.size - 1


def test_wrong_number_of_outputs_is_refused(recording):
    with pytest.raises(UserError, match="has 2 antenna"):
        rcsmld.recording_source(recording, n_outputs=4)


def recording_to_pcap(waveform, path):
    source = rcsmld.recording_source(waveform.path)
    receiver = rcsmld.receiver(source.sample_rate, 1, waveform.ue.rnti, 1, waveform.ue.p_a_db, waveform.ue.p_b)
    top = gr.top_block()
    top.connect(source, receiver)
    top.msg_connect(receiver, "pdus", rcsmld.pcap_sink(path), "pdus")
    rcsmld.run(top, timeout=120)


def test_pcap_sink(test_data, tmp_path):
    waveform = interop.load(test_data, "tm1_6prb_1x1")
    recording_to_pcap(waveform, tmp_path / "a.pcap")
    packets = tshark_fields(tmp_path / "a.pcap", ["mac-lte.sfn", "mac-lte.subframe", "mac-lte.rnti"])
    found = [(10 * int(sfn) + int(subframe), int(rnti), 0) for sfn, subframe, rnti in packets]
    assert found == list(waveform.decodable_blocks())
    with pytest.raises(UserError, match="exists"):
        rcsmld.pcap_sink(tmp_path / "a.pcap")
    with file_size_limit(1000), pytest.raises(OutputError, match="pcap_sink: cannot write"):
        recording_to_pcap(waveform, tmp_path / "b.pcap")
