"""The four stage blocks and the fused one, fed as by someone's own OFDM receiver."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pdu, rcsmld

from rcsmld import Detector
from rcsmld.errors import UserError
from rcsmld.modulation import BITS_PER_SYMBOL, modulate
from support.flowgraphs import ArraySink, ArraySource, MessageSink, file_source, run

LLR = (np.float32, (32,))
NOISE_VAR = 0.02
CHANGES = [["16qam"] * 4, ["qpsk"], ["64qam", "qpsk", "qpsk"], ["256qam", "16qam"], ["16qam"] * 4]


def observe(modulation, count, seed=0):
    """y [count, 4] and h [count, 4, 4], whose unused columns are zero."""
    rng = np.random.default_rng(seed)
    h, noise = (rng.normal(size=(count, 4, n, 2)).view(complex)[..., 0] / 8**0.5 for n in (4, 1))
    h[:, :, len(modulation) :] = 0
    y = noise[..., 0] * 2 * NOISE_VAR**0.5
    for layer, name in enumerate(modulation):
        bits = BITS_PER_SYMBOL[name]
        y += h[:, :, layer] * modulate(rng.integers(0, 2, count * bits), bits)[:, None]
    return y.astype(np.complex64), h.astype(np.complex64)


def expected_llrs(modulation, y, h, **settings):
    llr = Detector(modulation, **settings)(y, h[:, :, : len(modulation)], NOISE_VAR)
    return np.pad(llr, [(0, 0), (0, 32 - llr.shape[1])])


def packets(count, length):
    return [(offset, "packet_len", length) for offset in range(0, count, length)]


def wire(top, sources, staged, settings=None, **door):
    """Returns the last block."""
    settings = settings or {}
    if staged:
        first, spic = rcsmld.channel_ingest(tx_evm=settings.get("tx_evm", 0), **door), rcsmld.mmse_spic(**settings)
        metric, last = rcsmld.rcsmld_metric(), rcsmld.llr_combiner()
        top.connect(first, spic, last)
        top.connect(first, metric, (last, 1))
        top.connect((spic, 1), (metric, 1))
    else:
        first = last = rcsmld.detector(**door, **settings)
    for port, source in enumerate(sources):
        top.connect(source, (first, port))
    return last


def detect(sources, staged, settings=None, **door):
    top, sink = gr.top_block(), ArraySink(LLR)
    top.connect(wire(top, sources, staged, settings, **door), sink)
    run(top)
    return sink


both = pytest.mark.parametrize("staged", [True, False], ids=["staged", "fused"])


@both
@pytest.mark.parametrize(
    "settings",
    [
        {"tx_evm": 0.06},
        {"effort": "fast"},
        {"method": "paper", "alpha": 0.75, "reduction": False},
        {"method": "paper", "gibbs": True, "seed": 3},
        {"method": "basic"},
        {"method": "mmse"},
        {"method": "spic"},
        {"method": "mlm", "combining": True},
        {"method": "map"},
    ],
    ids=lambda settings: "-".join(map(str, settings.values())),
)
def test_blocks_equal_the_detector_through_changes_of_rank_however_the_stream_is_cut(staged, settings):
    parts = [observe(modulation, 72, seed) for seed, modulation in enumerate(CHANGES)]
    y, h = map(np.concatenate, zip(*parts, strict=True))
    changes = [(72 * n, "settings", {"modulation": names, "rank": len(names)}) for n, names in enumerate(CHANGES)]
    tags = [*packets(360, 36), *changes, (101, "mine", "kept")]
    noise = np.full(360, NOISE_VAR, np.float32)
    sources = [ArraySource(y, tags, cuts=50), ArraySource(h, cuts=90, seed=1), ArraySource(noise)]

    sink = detect(sources, staged, settings)

    wanted = np.concatenate(
        [expected_llrs(names, *part, **settings) for names, part in zip(CHANGES, parts, strict=True)]
    )
    np.testing.assert_array_equal(sink.items, wanted)
    for key in ("packet_len", "settings", "mine"):
        assert sink.tags(key) == [(offset, value) for offset, name, value in tags if name == key]
    assert len(sink.tags("detector")) == 1


@both
def test_a_20_mhz_stream_from_stock_file_sources_reaches_a_stock_tagged_stream_block_whole(staged, tmp_path):
    y, h = observe(["16qam"] * 4, 1200 * 45)
    top = gr.top_block()
    tagger = blocks.stream_to_tagged_stream(32, 1, 1200, "packet_len")
    top.connect(file_source(tmp_path / "y", y), tagger)
    last = wire(top, [tagger, file_source(tmp_path / "h", h)], staged, modulation="16qam", noise_var=NOISE_VAR)
    debug = blocks.tsb_vector_sink_f(32, "packet_len")
    top.connect(last, debug)
    run(top)

    assert [len(packet) for packet in debug.data()] == [1200 * 32] * 45
    np.testing.assert_array_equal(np.reshape(debug.data(), (-1, 32)), expected_llrs(["16qam"] * 4, y, h))


def test_llrs_become_one_pdu_for_each_symbol_through_stock_blocks():
    y, h = observe(["qpsk"] * 4, 720)
    top = gr.top_block()
    last = wire(top, [ArraySource(y, packets(720, 72)), ArraySource(h)], False, modulation="qpsk", noise_var=NOISE_VAR)
    to_pdu = pdu.tagged_stream_to_pdu(gr.types.float_t, "packet_len")
    top.connect(last, blocks.vector_to_stream(4, 32), blocks.tagged_stream_multiply_length(4, "packet_len", 32), to_pdu)
    sink = MessageSink(top, to_pdu, "pdus")
    run(top)

    llrs = [pmt.f32vector_elements(pmt.cdr(message)) for message in sink.messages["pdus"]]
    np.testing.assert_array_equal(llrs, expected_llrs(["qpsk"] * 4, y, h).reshape(10, -1))


@both
def test_a_stream_that_ends_inside_a_packet_loses_nothing(staged):
    y, h = observe(["qpsk"] * 4, 100)
    sink = detect([ArraySource(y, packets(100, 72)), ArraySource(h)], staged, modulation="qpsk", noise_var=NOISE_VAR)
    np.testing.assert_array_equal(sink.items, expected_llrs(["qpsk"] * 4, y, h))


@both
def test_coloured_noise_is_whitened_with_the_covariance_given(staged):
    y, h = observe(["qpsk"] * 4, 72)
    interferer = np.array([1, 1j, -0.5, 0.3])
    covariance = NOISE_VAR * np.eye(4) + np.outer(interferer, interferer.conj())
    sink = detect(
        [ArraySource(y, packets(72, 72)), ArraySource(h)], staged, modulation="qpsk", noise_covariance=covariance
    )

    whitener = np.linalg.inv(np.linalg.cholesky(covariance))
    wanted = Detector("qpsk")(y @ whitener.T, whitener @ h, 1.0)
    np.testing.assert_allclose(sink.items[:, :8], wanted, rtol=1e-2, atol=1e-2)


@both
def test_alpha_changes_while_the_flowgraph_runs(staged):
    y, h = observe(["16qam"] * 4, 60_000)
    top = gr.top_block()
    sources = [ArraySource(y, packets(len(y), 1200)), ArraySource(h)]
    last = wire(top, sources, staged, {"method": "paper"}, modulation="16qam", noise_var=NOISE_VAR)
    sink = ArraySink(LLR, on_items=lambda _: last.set_alpha(1.0))
    top.connect(last, sink)
    run(top)

    (_, before), (change, after) = sink.tags("detector")
    assert (before, after) == ("paper", "paper:alpha=1.0")
    for stretch, alpha in ((slice(change), 0.5), (slice(change, None), 1.0)):
        wanted = expected_llrs(["16qam"] * 4, y[stretch], h[stretch], method="paper", alpha=alpha)
        np.testing.assert_array_equal(sink.items[stretch], wanted)


def test_a_stage_can_be_replaced_by_a_stock_block():
    y, h = observe(["16qam"] * 4, 144)
    top, sink = gr.top_block(), ArraySink(LLR)
    ingest, spic = rcsmld.channel_ingest(modulation="16qam", noise_var=NOISE_VAR), rcsmld.mmse_spic(method="paper")
    combiner = rcsmld.llr_combiner(alpha=0.5)
    top.connect(ArraySource(y, packets(144, 72)), ingest, spic, combiner, sink)
    top.connect(ArraySource(h), (ingest, 1))
    top.connect(spic, blocks.multiply_const_ff(3, 32), (combiner, 1))
    tap = ArraySink(LLR)
    top.connect(spic, tap)
    run(top)

    assert tap.items.any()
    np.testing.assert_allclose(sink.items, 2 * tap.items, rtol=1e-6)


QPSK = (0, "settings", {"modulation": "qpsk", "rank": 4})


@both
@pytest.mark.parametrize(
    ("y_tags", "h_tags", "message"),
    [
        ([QPSK], [], r"input 0 \(y\): item 0 starts a packet but has no packet_len"),
        ([QPSK, *packets(72, 72)], [], r"input 0 \(y\): item 72 starts a packet but has no packet_len"),
        ([QPSK, *packets(144, 72), (30, "packet_len", 42)], [], r"input 0 \(y\): .* item 30 lies inside"),
        ([QPSK, (0, "packet_len", 0)], [], r"input 0 \(y\): packet_len at item 0 is 0"),
        ([QPSK, (0, "packet_len", "many")], [], r"input 0 \(y\): packet_len at item 0 is many"),
        ([QPSK, *packets(144, 72)], packets(144, 48), r"input 1 \(h\): its packet of 48 items"),
        (packets(144, 72), [], r"input 0 \(y\): no settings tag"),
        ([(0, "settings", 4), *packets(144, 72)], [], r"input 0 \(y\): .* must be a dictionary"),
        ([(0, "settings", {"modulation": "8psk", "rank": 1}), *packets(144, 72)], [], "modulation must be one of"),
        ([(0, "settings", {"modulation": ["qpsk"], "rank": 2}), *packets(144, 72)], [], "rank 2 but 1 modulations"),
    ],
)
def test_bad_tags_get_an_error_that_names_block_and_port(staged, y_tags, h_tags, message):
    y, h = observe(["qpsk"] * 4, 144)
    with pytest.raises(UserError, match=f"^{'channel_ingest' if staged else 'detector'}: .*{message}"):
        detect([ArraySource(y, y_tags), ArraySource(h, h_tags)], staged, noise_var=NOISE_VAR)


def test_streams_that_have_slipped_against_each_other_are_refused_by_a_later_stage():
    llr = np.ones((144, 32), np.float32)
    slipped = [(offset + 5, key, length) for offset, key, length in packets(144, 72)]
    top, combiner = gr.top_block(), rcsmld.llr_combiner()
    top.connect(ArraySource(llr, slipped), combiner, blocks.null_sink(128))
    top.connect(ArraySource(llr, [QPSK, *packets(144, 72)]), (combiner, 1))
    with pytest.raises(UserError, match=r"llr_combiner: input 0 \(spic\): .* not a packet of input 1 \(metric\)"):
        run(top)


def test_a_stray_tag_on_a_later_stages_other_input_is_refused_though_the_last_packet_agrees():
    llr, marks = np.ones((216, 32), np.float32), packets(216, 72)
    top, combiner = gr.top_block(), rcsmld.llr_combiner()
    top.connect(ArraySource(llr, [marks[0], (5, *marks[0][1:]), *marks[1:]]), combiner, blocks.null_sink(128))
    top.connect(ArraySource(llr, [QPSK, *marks]), (combiner, 1))
    with pytest.raises(UserError, match=r"input 0 \(spic\): its packet of 72 items at item 5 is not a packet"):
        run(top)


def test_missing_or_negative_noise_is_named():
    y, h = observe(["qpsk"] * 4, 72)
    with pytest.raises(UserError, match=r"input 2 \(noise_var\): connect it"):
        detect([ArraySource(y, packets(72, 72)), ArraySource(h)], False, modulation="qpsk")
    noise = np.where(np.arange(72) == 40, -1, 1).astype(np.float32)
    with pytest.raises(UserError, match=r"input 2 \(noise_var\): item 40 is -1"):
        detect([ArraySource(y, packets(72, 72)), ArraySource(h), ArraySource(noise)], False, modulation="qpsk")


def test_the_decoder_refuses_llrs_without_a_grant():
    top = gr.top_block()
    top.connect(ArraySource(np.ones((72, 32), np.float32), packets(72, 72)), rcsmld.pdsch_decoder())
    with pytest.raises(UserError, match=r"pdsch_decoder: input 0 \(llr\): item 0 has no grant tag"):
        run(top)


def test_the_demapper_refuses_a_stream_that_is_not_the_front_ends():
    top, demapper = gr.top_block(), rcsmld.pdsch_demapper()
    top.connect(ArraySource(np.ones(5000, np.complex64)), demapper)
    for port, size in enumerate([32, 128, 4]):
        top.connect((demapper, port), blocks.null_sink(size))
    with pytest.raises(UserError, match=r"pdsch_demapper: input 0 \(grid\): item 0 lacks the cell"):
        run(top)


@pytest.mark.parametrize(
    ("make", "argument"),
    [
        (lambda: rcsmld.detector(n_antennas=9), "n_antennas"),
        (lambda: rcsmld.detector(method="best"), "method"),
        (lambda: rcsmld.detector(max_layers=2, modulation=["qpsk"] * 3), "modulation"),
        (lambda: rcsmld.channel_ingest(noise_var=-1), "noise_var"),
        (lambda: rcsmld.channel_ingest(noise_covariance=np.eye(3)), "covariance"),
        (lambda: rcsmld.mmse_spic(max_layers=5), "max_layers"),
        (lambda: rcsmld.rcsmld_metric(reduce=True), "reduce"),
        (lambda: rcsmld.llr_combiner(alpha=2), "alpha"),
        (lambda: rcsmld.receiver(batch_ms=-1), "batch_ms"),
        (lambda: rcsmld.receiver(true_channel=True), "known_cell"),
        (lambda: rcsmld.pdsch_source(n_prb=7), "n_prb"),
    ],
)
def test_bad_parameters_are_named(make, argument):
    with pytest.raises(UserError, match=argument):
        make()
