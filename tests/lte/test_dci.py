import contextlib
import itertools
import random

import pytest

from rcsmld.lte import dci, mcs
from rcsmld.lte.cell import FFT_SIZES, Cell
from rcsmld.lte.dci_grant import UnusableDci, read_grant, write_grant
from rcsmld.lte.grant import SI_RNTI
from rcsmld.lte.ue import UeConfig
from support import interop

# Formats 1, 1A and 1C; 2 and 2A with two ports; 2 and 2A with four.
SIZES = {
    6: (19, 21, 8, 31, 28, 34, 30),
    15: (23, 22, 10, 34, 31, 37, 33),
    25: (27, 25, 12, 39, 36, 42, 38),
    50: (31, 27, 13, 43, 41, 46, 42),
    75: (33, 27, 14, 45, 42, 48, 45),
    100: (39, 28, 15, 51, 48, 54, 50),
}
SECOND_BLOCK_OFF = {"mcs1": 0, "rv1": 1}


def grant_for(n_ports, tm, dci_format=None, qam256=False, **fields):
    cell, ue = Cell(0, 6, n_ports), UeConfig(70, tm, qam256=qam256)
    dci_format = dci_format or dci.FORMAT_OF_MODE[tm]
    word = dci.pack(cell, dci_format, {"bitmap": 63, "downlink": 1} | fields)
    return read_grant(cell, ue, 0, ue.rnti, dci_format, word)


@pytest.mark.parametrize("n_prb", SIZES)
def test_sizes(n_prb):
    formats = [(1, "1"), (1, "1A"), (1, "1C"), (2, "2"), (2, "2A"), (4, "2"), (4, "2A")]
    assert tuple(dci.size(Cell(0, n_prb, ports), name) for ports, name in formats) == SIZES[n_prb]


@pytest.mark.parametrize("name", [*interop.WAVEFORMS, interop.AMAR, interop.HACKRF])
def test_other_transmitters_dcis_give_the_listed_grants(test_data, name):
    recording = interop.load(test_data, name)
    cell = recording.cell
    listed = [(interop.tti_of(subframe), grant) for subframe in recording.subframes for grant in subframe["grants"]]
    assert listed
    for tti, grant in listed:
        dci_format, word = grant["dci"]["format"], int(grant["dci"]["bits"], 2)
        assert dci.size(cell, dci_format) == len(grant["dci"]["bits"])
        assert read_grant(cell, recording.ue, tti, grant["rnti"], dci_format, word) == interop.grant_of(grant)
        # Type 1 has several ways to name some sets of PRBs, and real cells fill SI-RNTI's reserved bits.
        if recording.ue and grant["allocation"]["type"] != 1:
            assert write_grant(cell, interop.grant_of(grant)) == word


@pytest.mark.parametrize(("n_prb", "n_ports"), list(itertools.product(FFT_SIZES, (2, 4))))
def test_any_bits_are_refused_or_give_a_grant_that_can_be_written_again(n_prb, n_ports):
    rng, cell = random.Random(n_prb), Cell(0, n_prb, n_ports)
    for tm, rnti, dci_format in [
        (2, SI_RNTI, "1A"),
        (2, SI_RNTI, "1C"),
        (2, 9, "1A"),
        (2, 9, "1"),
        (3, 9, "2A"),
        (4, 9, "2"),
    ]:
        ue, grants = UeConfig(9, tm, qam256=n_ports == 4), []
        for _ in range(150):
            with contextlib.suppress(UnusableDci):
                grants.append(read_grant(cell, ue, 0, rnti, dci_format, rng.getrandbits(dci.size(cell, dci_format))))
        assert any(grants)
        for grant in filter(None, grants):
            assert read_grant(cell, ue, 0, rnti, dci_format, write_grant(cell, grant)) == grant


@pytest.mark.parametrize(
    ("n_ports", "tm", "fields", "scheme", "pmi", "layers"),
    [
        (2, 1, {}, "single_port", None, [1]),
        (2, 3, SECOND_BLOCK_OFF, "transmit_diversity", None, [1]),
        (2, 3, {}, "large_delay_cdd", None, [1, 1]),
        (2, 4, SECOND_BLOCK_OFF, "transmit_diversity", None, [1]),
        (2, 4, SECOND_BLOCK_OFF | {"precoding": 4}, "closed_loop", 3, [1]),
        (2, 4, {"precoding": 1}, "closed_loop", 2, [1, 1]),
        (4, 3, SECOND_BLOCK_OFF, "transmit_diversity", None, [1]),
        (4, 3, SECOND_BLOCK_OFF | {"precoding": 1}, "large_delay_cdd", None, [2]),
        (4, 3, {}, "large_delay_cdd", None, [1, 1]),
        (4, 4, SECOND_BLOCK_OFF | {"precoding": 33}, "closed_loop", 15, [2]),
    ],
)
def test_precoding_field(n_ports, tm, fields, scheme, pmi, layers):
    grant = grant_for(n_ports, tm, **fields)
    assert (grant.scheme, grant.pmi, [block.layers for block in grant.blocks]) == (scheme, pmi, layers)


@pytest.mark.parametrize("swap", [0, 1])
def test_a_lone_second_block_takes_the_first_codeword(swap):
    (block,) = grant_for(2, 3, mcs0=0, rv0=1, mcs1=5, swap=swap).blocks
    assert (block.index, block.codeword, block.mcs) == (1, 0, 5)


@pytest.mark.parametrize(
    ("n_ports", "tm", "fields", "code"),
    [
        (2, 4, SECOND_BLOCK_OFF | {"precoding": 5}, "reported_pmi"),
        (2, 4, SECOND_BLOCK_OFF | {"precoding": 6}, "reported_pmi"),
        (2, 4, SECOND_BLOCK_OFF | {"precoding": 7}, "reserved_dci"),
        (2, 4, {"precoding": 2}, "reported_pmi"),
        (2, 4, {"precoding": 3}, "reserved_dci"),
        (4, 4, {"precoding": 50}, "reported_pmi"),
        (4, 3, {"precoding": 3}, "reserved_dci"),
        (2, 3, SECOND_BLOCK_OFF | {"mcs0": 0, "rv0": 1}, "reserved_dci"),
        (2, 2, {"bitmap": 0}, "reserved_dci"),
    ],
)
def test_grants_that_cannot_be_followed(n_ports, tm, fields, code):
    with pytest.raises(UnusableDci) as raised:
        grant_for(n_ports, tm, **fields)
    assert raised.value.code == code


def test_uplink_grants_and_pdcch_orders_are_passed_over():
    assert grant_for(2, 3, "1A", riv=11) is not None
    assert grant_for(2, 3, "1A", riv=11, downlink=0) is None
    assert grant_for(2, 3, "1A", riv=31) is None


def test_format_1a_never_takes_the_256qam_table():
    assert grant_for(2, 2, "1", qam256=True, mcs0=20).bits_per_layer == (8,)
    assert grant_for(2, 2, "1A", qam256=True, mcs0=20).bits_per_layer == (6,)


def test_format_1c_takes_sib1s_redundancy_version_from_the_frame_number():
    grants = [read_grant(Cell(0, 6, 1), None, 10 * sfn + 5, SI_RNTI, "1C", 31) for sfn in (8, 10, 12, 14)]
    assert [(grant.blocks[0].rv, grant.blocks[0].size_bits) for grant in grants] == [(rv, 1736) for rv in (0, 2, 3, 1)]


def test_block_sizes_give_the_peak_rates_of_the_ue_categories():
    assert [mcs.block_size(26, 100, layers) for layers in (1, 2, 4)] == [75_376, 149_776, 299_856]
    assert [mcs.block_size(33, 100, layers) for layers in (1, 2, 4)] == [97_896, 195_816, 391_656]


def test_every_block_size_on_several_layers_is_near_that_many_times_the_size_on_one():
    for i_tbs, n_prb, layers in itertools.product(range(34), range(20, 101), (2, 3, 4)):
        assert mcs.block_size(i_tbs, n_prb, layers) == pytest.approx(layers * mcs.block_size(i_tbs, n_prb), rel=0.12)
