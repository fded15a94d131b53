import dataclasses
import itertools

import numpy as np
import pytest

from rcsmld.errors import UserError
from rcsmld.lte import dci, pcfich, pdcch
from rcsmld.lte.cell import FFT_SIZES, PHICH_NG, Cell
from rcsmld.lte.coding import convolutional
from rcsmld.lte.control_region import cce_res, possible_cfis
from rcsmld.lte.grant import SI_RNTI
from rcsmld.lte.scheduler import Scheduler, SystemInformation
from rcsmld.lte.transmitter import ScheduledSubframe, build_grids
from rcsmld.lte.ue import UeConfig
from rcsmld.modulation import modulate
from rcsmld.receiver.control import ControlDecoder
from rcsmld.receiver.dci_evidence import evidence
from rcsmld.receiver.estimation import ChannelEstimator
from rcsmld.receiver.pdcch_search import ControlRegions
from rcsmld.receiver.records import Subframes
from rcsmld.receiver.sync import FrontEnd
from support import interop
from support.control import gaussian, received_waveform, through_flat_channel

CELL, UE = Cell(17, 15, 2), UeConfig(4660, 4)


def expected(subframes):
    return [(subframe.cfi, [sent.grant for sent in subframe.transmissions]) for subframe in subframes]


def link(count, cell=CELL, ue=UE, **settings):
    scheduler = Scheduler(cell, ue, **settings)
    subframes = [scheduler.next() for _ in range(count)]
    return subframes, build_grids(cell, ue, subframes)


def decode(grids, noise_var=1e-3, cell=CELL, ue=UE, decoder=None):
    received = through_flat_channel(np.random.default_rng(0), grids, 2, noise_var, fading=False)
    return (decoder or ControlDecoder(cell, ue)).decode(0, *received)


@pytest.mark.parametrize("name", interop.WAVEFORMS)
def test_other_transmitters_cfis_grants_and_places(test_data, name):
    recording = interop.load(test_data, name)
    cell, ue, subframes = recording.cell, recording.ue, recording.subframes
    grids, h = received_waveform(test_data, name)
    h, tti = np.broadcast_to(h, (len(grids), 4, *h.shape)), interop.tti_of(subframes[0])
    decoded = ControlDecoder(cell, ue).decode(tti, grids, h, np.ones(len(grids)))
    assert decoded == [(s["cfi"], [interop.grant_of(grant) for grant in s["grants"]]) for s in subframes]
    wanted = ((ue.rnti, "1A"), (ue.rnti, dci.FORMAT_OF_MODE[ue.tm]))
    cfis = np.array([cfi for cfi, _ in decoded])
    found = ControlRegions(cell, tti, grids, h).search(wanted, np.arange(len(grids)), cfis)
    for hits, subframe in zip(found, subframes, strict=True):
        listed = subframe["grants"][0]["dci"]
        place = (listed["aggregation_level"], listed["first_cce"])
        assert (int(listed["bits"], 2), place) in [(hit.word, hit.place) for hit in hits]


@pytest.mark.parametrize("name", [interop.AMAR, interop.HACKRF])
def test_real_cells_cfis_and_grants(test_data, name):
    recording = interop.load(test_data, name)
    front_end, estimator = FrontEnd(recording.sample_rate, 1), ChannelEstimator()
    batches = [
        found for found in front_end.push(recording.samples()) + front_end.finish() if isinstance(found, Subframes)
    ]
    decoder, decoded = ControlDecoder(recording.cell, None), {}
    for part in [estimate for batch in batches for estimate in estimator.push(batch)] + estimator.finish():
        decoded |= dict(enumerate(decoder.decode(part.tti, part.grid, part.h, part.noise_var), part.tti))
    for subframe in recording.subframes:
        grants = [interop.grant_of(grant) for grant in subframe["grants"]]
        assert decoded[interop.tti_of(subframe)] == (subframe["cfi"], grants)


@pytest.mark.parametrize(("n_prb", "n_ports"), list(itertools.product(FFT_SIZES, (1, 2, 4))))
def test_every_kind_of_cell_with_system_information_and_one_cce(n_prb, n_ports):
    rng = np.random.default_rng([n_prb, n_ports])
    for extended_cp, extended_phich in itertools.product((False, True), repeat=2):
        cell = Cell(int(rng.integers(504)), n_prb, n_ports, extended_cp, extended_phich, str(rng.choice(PHICH_NG)))
        ue = UeConfig(int(rng.integers(1, 65_000)), 1 if n_ports == 1 else 3 + extended_cp)
        broadcast = SystemInformation(bytes(18), bytes(10), "1C" if extended_phich else "1A")
        cfi = int(rng.choice(possible_cfis(cell)))
        subframes, grids = link(7, cell, ue, rank=n_ports, cfi=cfi, aggregation_level=1, system_information=broadcast)
        assert decode(grids, cell=cell, ue=ue) == expected(subframes)


@pytest.mark.parametrize("dci_format", ["1A", "2"])
def test_every_candidate_is_searched_and_gives_one_grant(dci_format):
    cell = Cell(17, 25, 2)
    (subframe,), _ = link(1, cell, cfi=3, dci_format=dci_format)
    places = pdcch.candidates(cell, 0, 3, UE.rnti, dci_format)
    assert {place.level for place in places} == {1, 2, 4, 8}
    for level, first_cce in places:
        sent = dataclasses.replace(subframe.transmissions[0], aggregation_level=level, first_cce=first_cce)
        assert decode(build_grids(cell, UE, [ScheduledSubframe(0, 3, (sent,))]), cell=cell) == expected([subframe])


def test_system_information_and_the_ue_share_a_subframe_and_other_rntis_are_not_read():
    broadcast = SystemInformation(bytes(18)).subframe(CELL, 5, 3)
    unicast = Scheduler(CELL, UE, cfi=3, prbs=range(10, 15), first_subframe=5).next()
    both = ScheduledSubframe(5, 3, broadcast.transmissions + unicast.transmissions)
    received = through_flat_channel(np.random.default_rng(0), build_grids(CELL, UE, [both]), 2, 1e-3)
    assert ControlDecoder(CELL, UE).decode(5, *received) == expected([both])
    for ue in (None, UeConfig(UE.rnti + 1, 4)):
        assert ControlDecoder(CELL, ue).decode(5, *received) == expected([broadcast])


@pytest.mark.parametrize(("level", "snr_db"), [(1, 1), (2, -4.5), (4, -8)])
def test_near_the_codes_limit_a_steady_link_loses_no_dci_whose_crc_holds(level, snr_db):
    subframes, grids = link(200, rank=2, cfi=3, aggregation_level=level)
    y, h, noise_var = through_flat_channel(np.random.default_rng(0), grids, 2, 10 ** (-snr_db / 10), fading=False)
    crc_holds = ControlRegions(CELL, 0, y, h).search(((UE.rnti, "2"),), np.arange(200), np.full(200, 3))
    decoded = ControlDecoder(CELL, UE).decode(0, y, h, noise_var)
    right = [ours == truth for ours, truth in zip(decoded, expected(subframes), strict=True)]
    assert 60 < sum(map(bool, crc_holds)) < 198
    assert sum(right[20:]) >= sum(map(bool, crc_holds[20:])) - 1
    assert sum(bool(grants) for _, grants in decoded) == sum(right)
    piecewise = ControlDecoder(CELL, UE)
    pieces = [slice(start, stop) for start, stop in itertools.pairwise([0, 1, 1, 8, 150, 200])]
    assert [r for part in pieces for r in piecewise.decode(part.start, y[part], h[part], noise_var[part])] == decoded


def test_the_second_likeliest_cfi_is_tried_when_the_pcfich_is_in_doubt():
    subframes, grids = link(1, cfi=3)
    wrong = grids.copy()
    pcfich.add_pcfich(CELL, 0, 1, wrong[0])
    y, h, _ = through_flat_channel(np.random.default_rng(0), 0.48 * grids + 0.52 * wrong, 2, 0, fading=False)
    assert ControlDecoder(CELL, UE).decode(0, y, h, np.array([1.0])) == expected(subframes)
    assert ControlDecoder(CELL, UE).decode(0, y, h, np.array([1e-3])) == [(1, [])]


@pytest.mark.parametrize(("load", "noise_var"), [(0, 2.0), (1, 0.3), (1, 0.01)])
def test_chance_matches_give_no_grant(load, noise_var):
    """Six seconds of empty or fully loaded control regions, in which the CRC alone would pass."""
    cell, rng, n = Cell(17, 15, 1), np.random.default_rng(3), 500
    ue, idle = UeConfig(4660, 1), build_grids(cell, None, [ScheduledSubframe(tti, 3) for tti in range(10)])
    symbols, subcarriers = cce_res(cell, 3).reshape(2, -1)
    decoder, matches = ControlDecoder(cell, ue), 0
    wanted = ((SI_RNTI, "1A"), (SI_RNTI, "1C"), (ue.rnti, "1A"), (ue.rnti, "1"))
    for start in range(0, 12 * n, n):
        y = np.tile(idle[:, :3], (n // 10, 1, 1, 1))
        y[:, symbols, 0, subcarriers] = load * modulate(rng.integers(0, 2, (n, 2 * len(symbols)), np.uint8), 2)
        y += np.float32(np.sqrt(noise_var)) * gaussian(rng, *y.shape)
        h = np.ones((n, 3, 1, 1, cell.n_subcarriers), np.complex64)
        matches += sum(map(len, ControlRegions(cell, start, y, h).search(wanted, np.arange(n), np.full(n, 3))))
        assert not any(grants for _, grants in decoder.decode(start, y, h, np.full(n, noise_var)))
    assert matches
    assert not decoder.notices


@pytest.mark.parametrize(("size", "level"), [(21, 1), (30, 2), (15, 4), (48, 8)])
@pytest.mark.parametrize(("amplitude", "noise_var"), [(0, 4), (0, 0.01), (1, 1), (1, 0.2), (1, 0.001)])
def test_the_codeword_nearest_to_noise_or_other_data_seldom_has_enough_evidence(size, level, amplitude, noise_var):
    rng = np.random.default_rng(0)
    gain = rng.gamma(2, 0.5, (500, 9 * level)).repeat(4, 1)
    data = amplitude * modulate(rng.integers(0, 2, (500, 72 * level)), 2)
    soft = (gain * data + np.sqrt(gain * noise_var) * gaussian(rng, *gain.shape)).view(float)
    nearest = convolutional.encode(convolutional.decode(soft, size + 16), 72 * level)
    assert sum(evidence(*candidate, size) > 14 for candidate in zip(soft, gain, nearest, strict=True)) <= 5


@pytest.mark.parametrize(("scale", "offset_db"), [(1e-6, 0), (3e4, 0), (1, -12), (1, 6)])
def test_any_overall_scale_and_pdcch_power(scale, offset_db):
    subframes, grids = link(10)
    y, h, noise_var = through_flat_channel(np.random.default_rng(0), grids * 10 ** (offset_db / 20), 2, 1e-3)
    assert ControlDecoder(CELL, UE).decode(0, y * scale, h * scale, noise_var * scale**2) == expected(subframes)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("channel", [0, 1])
def test_zeros_give_nothing(channel):
    y, h = np.zeros((10, 14, 2, 180), np.complex64), np.full((10, 14, 2, 2, 180), channel, np.complex64)
    decoder = ControlDecoder(CELL, UE)
    assert [grants for _, grants in decoder.decode(0, y, h, np.zeros(10))] == [[]] * 10
    assert not decoder.notices
    with pytest.raises(UserError, match="control region"):
        decoder.decode(0, y, h[:, :2], np.zeros(10))


def test_a_reported_pmi_is_noticed_once():
    subframes, _ = link(5, rank=2)
    word = dci.pack(CELL, "2", {"bitmap": 255, "precoding": 2})
    subframes = [
        ScheduledSubframe(s.tti, s.cfi, (dataclasses.replace(s.transmissions[0], dci=word),)) for s in subframes
    ]
    decoder = ControlDecoder(CELL, UE)
    assert decode(build_grids(CELL, UE, subframes), decoder=decoder) == [(2, [])] * 5
    assert [notice.code for notice in decoder.notices] == ["reported_pmi"]


def test_spatial_multiplexing_on_one_port_is_noticed():
    assert [notice.code for notice in ControlDecoder(Cell(0, 6, 1), UE).notices] == ["mode_needs_ports"]
