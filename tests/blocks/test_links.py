"""Source, emulator and receiver blocks together."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pdu, rcsmld
from gnuradio.rcsmld.emulated_link import EmulatedLink
from gnuradio.rcsmld.messages import block_from_pdu, event_from_pmt

from rcsmld.detection.settings import DetectorSettings
from rcsmld.errors import UserError
from rcsmld.receiver.events import CellFound, ChannelQuality, Dropped, Gap, Notice
from rcsmld.receiver.pipeline import Receiver
from rcsmld.simulation.plan import Plan
from rcsmld.simulation.scenario import Scenario
from rcsmld.simulation.sweep import run_sweep
from rcsmld.simulation.tally import Tally
from rcsmld.simulation.transmit import link_samples
from support.flowgraphs import ArraySink, ArraySource, MessageSink, decoded, discard_taps, file_source, receive, run

CLEAN = Scenario(profile="static", snr_db=35, evm=0, sync_subframes="lower")
FADING = Scenario(doppler_hz=70, snr_db=16)


def transmit(scenario, n_subframes, seed=0):
    """Samples [antennas, n], and the payloads in order."""
    frames = list(link_samples(scenario, n_subframes, seed))
    sent = [sent for _, subframes in frames for subframe in subframes for sent in subframe.transmissions]
    return np.hstack([samples for samples, _ in frames]), [payload for each in sent for payload in each.payloads]


def run_link(link, **options):
    found, receiver = [], link.add_receiver(**options)
    receiver.subscribe(found.append)
    discard_taps(link, receiver, options.get("taps"))
    run(link)
    return found


def test_source_and_emulator_blocks_give_the_samples_of_the_core():
    link, sinks = EmulatedLink(FADING, 45, seed=4), [ArraySink(np.complex64) for _ in range(4)]
    for port, sink in enumerate(sinks):
        link.connect((link.channel, port), sink)
    run(link)
    np.testing.assert_array_equal([sink.items for sink in sinks], transmit(FADING, 45, seed=4)[0])


@pytest.mark.parametrize(
    "options",
    [{"cuts": 3000, "batch_ms": 0}, {"taps": True, "cuts": 9000}, {"feedback": True}, {"threads": 3}],
    ids=lambda options: "-".join(options),
)
def test_the_receiver_block_decodes_what_the_core_does_however_the_stream_is_cut(options):
    samples, _ = transmit(FADING.changed(snr_db=14.5), 50)
    core = Receiver(1.92e6, 4, FADING.ue, DetectorSettings(tx_evm=0.06), feedback="feedback" in options)
    wanted = decoded(core.push(samples) + core.finish())
    assert 0 < sum(block.crc_ok for block in wanted) < len(wanted)
    assert decoded(receive(samples, 1.92e6, rnti=FADING.rnti, tx_evm=0.06, **options)) == wanted


def test_20_mhz_behind_stock_file_sources_from_first_block_to_last(tmp_path):
    scenario = CLEAN.changed(prb=100, cfi=1)
    samples, payloads = transmit(scenario, 13)
    top, receiver = gr.top_block(), rcsmld.receiver(30.72e6, 4, scenario.rnti, taps=True, method="paper")
    for port, antenna in enumerate(samples):
        top.connect(file_source(tmp_path / str(port), antenna), (receiver, port))
    discard_taps(top, receiver)
    sink = MessageSink(top, receiver, "pdus", "status")
    run(top)

    assert [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in sink.messages["pdus"]] == payloads
    meta = pmt.to_python(pmt.car(sink.messages["pdus"][-1]))
    assert meta.items() >= {"sfn": 1, "subframe": 2, "codeword": 1, "layers": 2, "crc_ok": True}.items()
    events = list(map(event_from_pmt, sink.messages["status"]))
    assert [event.n_prb for event in events if isinstance(event, CellFound)] == [100]
    assert sum(event.subframes for event in events if isinstance(event, ChannelQuality)) == 13


@pytest.mark.parametrize(
    "changes",
    [
        {"tm": 1},
        {"tm": 2, "antennas": 1, "mcs": 9},
        {"tm": 4, "ports": 2, "antennas": 8, "prb": 15, "qam256": True, "mcs": 22, "snr_db": 45},
        {"extended_cp": True, "rank": 3, "mcs": (4, 12)},
    ],
    ids=str,
)
@pytest.mark.parametrize("true_channel", [False, True], ids=["estimated", "true"])
def test_every_block_arrives(changes, true_channel):
    scenario = CLEAN.changed(**changes)
    found = run_link(EmulatedLink(scenario, 21, true_channel=true_channel))
    assert [block.payload for block in decoded(found)] == transmit(scenario, 21)[1]


def test_the_stage_blocks_follow_rank_and_mcs_that_change_while_running():
    link = EmulatedLink(CLEAN, 120, harq=True)
    steps = iter([(1, 4), (3, 20), (2, 9), (4, 12)])

    def change(item):
        if decoded([item]) and item.tti % 20 == 11 and item.codeword == 0 and (step := next(steps, None)):
            link.source.set_rank(step[0])
            link.source.set_mcs(step[1])

    receiver, found = link.add_receiver(taps=True, known_cell=CLEAN.cell), []
    discard_taps(link, receiver)
    receiver.subscribe(change)
    receiver.subscribe(found.append)
    run(link)

    assert all(block.crc_ok for block in decoded(found))
    formats = {(block.codeword, block.layers, block.mcs) for block in decoded(found)}
    assert formats >= {(1, 2, 16), (0, 1, 4), (0, 1, 20), (1, 2, 20), (1, 1, 9), (0, 2, 12)}


def test_an_mcs_that_cannot_be_sent_leaves_the_link_running():
    link = EmulatedLink(CLEAN, 20)
    link.source.set_mcs(99)
    assert [block.payload for block in decoded(run_link(link))] == transmit(CLEAN, 20)[1]


def test_the_users_pdus_cross_a_lossy_link_with_harq_and_the_flowgraph_then_ends():
    data = np.random.default_rng(0).integers(0, 256, (40, 1500), np.uint8)
    link = EmulatedLink(FADING, harq=True, random_data=False, max_transmissions=8, feedback_timeout=5)
    to_pdu = pdu.tagged_stream_to_pdu(gr.types.byte_t, "packet_len")
    link.connect(ArraySource(data.ravel()), blocks.stream_to_tagged_stream(1, 1, 1500, "packet_len"), to_pdu)
    link.msg_connect(to_pdu, "pdus", link.source, "pdus")
    sink = MessageSink(link, link.add_receiver(known_cell=FADING.cell), "packets", "results")
    run(link)

    assert not all(block_from_pdu(message).crc_ok for message in sink.messages["results"])
    packets = [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in sink.messages["packets"]]
    assert sorted(packets) == sorted(map(bytes, data))


def test_the_source_refuses_a_message_that_is_no_pdu():
    link = EmulatedLink(CLEAN)
    link.source.to_basic_block()._post(pmt.intern("pdus"), pmt.intern("hello"))
    with pytest.raises(UserError, match="pdsch_source: the pdus port takes PDUs"):
        run_link(link)


def test_a_flowgraph_with_harq_agrees_with_the_sweep(tmp_path):
    scenario = Scenario(snr_db=15.5)
    results = run_sweep(Plan(scenario, ("paper",), (15.5,), subframes=300), tmp_path, workers=1)
    tally = Tally()
    link = EmulatedLink(scenario, 1000, seed=9, harq=True, true_channel=True, feedback_timeout=60)
    for block in decoded(run_link(link, method="paper")):
        tally.add(block)

    assert 0.5 < tally.throughput_fraction < 0.95
    for figure in ("throughput_fraction", "bler"):
        (interval,) = results.curve("paper", figure)
        assert interval.low <= getattr(tally, figure) <= interval.high


def test_the_harq_loop_gives_the_same_result_every_time_and_survives_acquisition():
    def attempts(**options):
        return decoded(run_link(EmulatedLink(FADING, 80, harq=True, feedback_timeout=options.pop("wait")), **options))

    first = attempts(wait=60, known_cell=FADING.cell)
    assert any(block.transmissions > 1 and block.crc_ok for block in first)
    assert attempts(wait=60, known_cell=FADING.cell, threads=2) == first
    assert len(attempts(wait=0.3)) > 100


def test_a_source_that_is_never_answered_goes_on_and_repeats_each_block():
    link = EmulatedLink(CLEAN, 32, max_transmissions=2, feedback_timeout=0.05, sync_subframes="keep", mcs=4)
    found = decoded(run_link(link))
    assert [block.repeat for block in found[::2]] == ([False] * 8 + [True] * 8) * 2


def test_a_live_receiver_that_falls_behind_drops_whole_subframes_and_counts_them():
    scenario = CLEAN.changed(tm=1)
    samples, payloads = transmit(scenario, 1500)
    top, receiver, found = gr.top_block(), rcsmld.receiver(1.92e6, 1, scenario.rnti, 1, live=True), []
    source = ArraySource(samples[0])

    def stall(item):
        # Holding the outlet also holds up the blocks before the decoder, as a slow detector would.
        while not found and source.nitems_written(0) < samples.shape[1]:
            time.sleep(0.01)
        found.append(item)

    receiver.subscribe(stall)
    top.connect(source, receiver)
    run(top)

    dropped = sum(item.subframes for item in found if isinstance(item, Dropped))
    assert dropped > 500
    assert dropped + len(decoded(found)) == 1500
    assert all(block.payload == payloads[block.tti] for block in decoded(found))


@pytest.mark.parametrize(("lost", "gaps"), [(0, 0), (5000, 1)])
def test_an_rx_time_tag_is_a_gap_only_if_the_time_has_jumped(lost, gaps):
    scenario = CLEAN.changed(tm=1)
    samples, payloads = transmit(scenario, 80)
    kept = np.delete(samples[0], slice(60_000, 60_000 + lost))
    times = [
        (0, "rx_time", (1_790_000_000, 0.25)),
        (60_000, "rx_time", (1_790_000_000, 0.25 + (60_000 + lost) / 1.92e6)),
    ]
    top, receiver, found = gr.top_block(), rcsmld.receiver(1.92e6, 1, scenario.rnti, 1), []
    receiver.subscribe(found.append)
    top.connect(ArraySource(kept, times), receiver)
    run(top)

    assert sum(isinstance(item, Gap) for item in found) == gaps
    good = [block for block in decoded(found) if block.crc_ok]
    assert len(good) >= 80 - 4 * gaps
    assert all(block.payload == payloads[block.tti] for block in good)


def test_the_last_notice_reaches_a_sink_that_also_takes_results():
    top, receiver = gr.top_block(), rcsmld.receiver()
    top.connect(ArraySource(np.zeros(40_000, np.complex64)), receiver)
    sink = MessageSink(top, receiver, "results", "status")
    run(top)
    events = map(event_from_pmt, sink.messages["status"])
    assert [event.code for event in events if isinstance(event, Notice)] == ["no_cell"]


def test_the_report_gives_what_was_delivered(capsys):
    link, report = EmulatedLink(CLEAN, 20), rcsmld.link_report("Mine")
    receiver = link.add_receiver()
    for port in ("results", "status"):
        link.msg_connect(receiver, port, report, port)
    run(link)
    summary = f"Mine: 40 blocks, BLER 0.0%, 100.0% of peak throughput, {CLEAN.peak_mbps:.2f} Mb/s over 20 subframes"
    assert capsys.readouterr().out.splitlines()[-1] == summary


def test_summaries_list_every_attempt_as_documented():
    link, found = EmulatedLink(FADING, 60), []
    receiver = link.add_receiver()
    receiver.subscribe(found.append)
    sink = MessageSink(link, receiver, "summaries")
    run(link)
    rows = np.concatenate([pmt.s32vector_elements(message) for message in sink.messages["summaries"]]).reshape(-1, 6)
    assert rows.tolist() == [[b.tti, b.rnti, b.size_bits, b.transmissions, b.crc_ok, b.repeat] for b in decoded(found)]
    assert 0 < rows[:, 4].sum() < len(rows)


def test_after_batch_follows_everything_that_a_subscriber_is_given():
    link, held, written = EmulatedLink(FADING, 60), [], []

    def write():
        written.append(held.copy())
        held.clear()

    link.add_receiver().subscribe(held.append, write)
    run(link)
    assert not held and max(map(len, written)) > 1
    assert [item for batch in written for item in decoded(batch)] == decoded(run_link(EmulatedLink(FADING, 60)))
