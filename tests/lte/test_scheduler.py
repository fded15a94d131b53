import random

import pytest

from rcsmld.errors import UserError
from rcsmld.lte import pdsch
from rcsmld.lte.cell import Cell
from rcsmld.lte.dci_grant import read_grant, write_grant
from rcsmld.lte.framing import Reassembler
from rcsmld.lte.grant import SI_RNTI
from rcsmld.lte.mcs import code_rate
from rcsmld.lte.scheduler import Scheduler, SystemInformation
from rcsmld.lte.ue import UeConfig

CELL, TM3, TM4 = Cell(1, 6, 4), UeConfig(70, 3), UeConfig(70, 4)


def paper_link(ue=TM3, **changes):
    return Scheduler(CELL, ue, **{"rank": 4, "mcs": 16, "cfi": 3, "max_transmissions": 4} | changes)


def run(scheduler, count, passes=lambda block: True):
    """The subframes, each block answered at once."""
    subframes = []
    for _ in range(count):
        assert not scheduler.waiting
        subframes.append(scheduler.next())
        for grant in (sent.grant for sent in subframes[-1].transmissions if sent.grant.rnti != SI_RNTI):
            for block in grant.blocks:
                scheduler.acknowledge(grant.harq_id, block.index, passes(block))
    return subframes


def transmissions(subframes):
    return [sent for subframe in subframes for sent in subframe.transmissions]


def test_a_failing_block_is_repeated_while_its_neighbour_takes_new_data():
    sent = transmissions(run(paper_link(), 42, lambda block: block.index == 0)[1::8])
    assert {t.grant.harq_id for t in sent} == {1}
    assert [t.attempts for t in sent] == [(1, 1), (1, 2), (1, 3), (1, 4), (1, 1), (1, 2)]
    assert [(t.grant.blocks[1].rv, t.grant.blocks[1].ndi) for t in sent] == [
        (0, 1),
        (2, 1),
        (3, 1),
        (1, 1),
        (0, 0),
        (2, 0),
    ]
    assert [t.grant.blocks[0].ndi for t in sent] == [1, 0, 1, 0, 1, 0]
    assert [len({t.payloads[index] for t in sent}) for index in (0, 1)] == [6, 2]


def test_new_data_depend_only_on_seed_subframe_and_block():
    rng = random.Random(0)
    clean = transmissions(run(paper_link(seed=5), 60))
    lossy = transmissions(run(paper_link(seed=5), 60, lambda _: rng.random() < 0.5))
    pairs = [
        (a.payloads[i], b.payloads[i]) for a, b in zip(clean, lossy, strict=True) for i in (0, 1) if b.attempts[i] == 1
    ]
    assert 40 < len(pairs) < 120
    assert all(a == b for a, b in pairs)
    assert paper_link(seed=5, first_subframe=33).next().transmissions[0].payloads == clean[33].payloads
    assert paper_link(seed=6).next().transmissions[0].payloads != clean[0].payloads
    wrapped = paper_link(seed=5, first_subframe=10_240).next()
    assert wrapped.tti == 0
    assert wrapped.transmissions[0].payloads != clean[0].payloads


@pytest.mark.parametrize("ue", [TM3, TM4, UeConfig(70, 4, qam256=True)])
@pytest.mark.parametrize("sync_subframes", ["lower", "keep", "empty"])
def test_a_ue_that_reads_only_the_dcis_gets_every_packet_as_rank_and_mcs_change(ue, sync_subframes):
    rng = random.Random(1)
    scheduler = paper_link(ue, max_transmissions=8, random_data=False, sync_subframes=sync_subframes)
    packets = [rng.randbytes(rng.choice([0, 1, 30, 400, 2000])) for _ in range(60)]
    for packet in packets:
        scheduler.queue_payload(packet)
    buffers, reassembler, received, lone_layers = {}, Reassembler(), [], set()
    for _ in range(3000):
        if rng.random() < 0.2:
            scheduler.configure(rng.randint(1, 4), (rng.choice([0, 9, 14]), rng.choice([0, 12])))
        subframe = scheduler.next()
        for sent in subframe.transmissions:
            grant = read_grant(CELL, ue, subframe.tti, ue.rnti, sent.grant.dci_format, write_grant(CELL, sent.grant))
            assert grant == sent.grant
            for block, payload, attempt in zip(grant.blocks, sent.payloads, sent.attempts, strict=True):
                ndi, held = buffers.get((grant.harq_id, block.index), (None, None))
                assert (block.ndi != ndi) == (attempt == 1)
                assert block.size_bits == 8 * len(payload) if attempt == 1 else payload == held
                buffers[grant.harq_id, block.index] = block.ndi, payload
                passed = attempt == 8 or rng.random() < 0.4
                received += reassembler.push(payload) if passed else []
                scheduler.acknowledge(grant.harq_id, block.index, passed)
            lone_layers |= {(block.index, block.layers) for block in grant.blocks if len(grant.blocks) == 1}
        if scheduler.idle:
            break
    assert sorted(received) == sorted(packets)
    assert lone_layers == {(0, 1), (0, 2), (1, 1), (1, 2)}
    assert not scheduler.next().transmissions


def test_waiting_for_feedback():
    scheduler = paper_link()
    for _ in range(8):
        scheduler.next()
    scheduler.acknowledge(0, 0, True)
    scheduler.acknowledge(0, 1, True, tti=10_232)
    assert scheduler.waiting
    scheduler.acknowledge(0, 1, True, tti=0)
    assert not scheduler.waiting
    assert scheduler.next().transmissions[0].attempts == (1, 1)
    assert scheduler.next().transmissions[0].attempts == (2, 2), "silence counts as a failure"


def test_one_transmission_needs_no_feedback():
    scheduler = paper_link(max_transmissions=1)
    assert {sent.attempts for sent in transmissions(scheduler.next() for _ in range(30))} == {(1, 1)}
    assert not scheduler.waiting


def test_rules_for_subframes_0_and_5():
    def rates(rule):
        subframes = run(paper_link(sync_subframes=rule), 10)
        return {
            subframe.tti: code_rate(
                sent.grant.blocks[0].size_bits,
                len(pdsch.resource_elements(CELL, subframe.tti, 3, sent.grant.prbs)[0])
                * sum(sent.grant.bits_per_layer[:2]),
            )
            for subframe in subframes
            for sent in subframe.transmissions
        }

    lower, keep = rates("lower"), rates("keep")
    assert lower[1] == keep[1] == (3624 + 24) / (624 * 8)
    assert 0.5 < lower[0] < lower[5] <= lower[1] < keep[5] <= 0.93
    assert list(rates("empty")) == [1, 2, 3, 4, 6, 7, 8, 9]


@pytest.mark.parametrize("dci_format", ["1A", "1C"])
def test_system_information_keeps_its_timetable(dci_format):
    scheduler = paper_link(cfi=1, system_information=SystemInformation(b"sib1" * 4, b"other" * 3, dci_format))
    sent = {s.tti: (s.cfi, t) for s in run(scheduler, 90) for t in s.transmissions if t.grant.rnti == SI_RNTI}
    assert list(sent) == [1, 5, 25, 45, 65, 81, 85]
    assert [sent[tti][1].grant.blocks[0].rv for tti in (5, 25, 45, 65, 85)] == [0, 2, 3, 1, 0]
    assert [sent[tti][1].payloads[0].rstrip(b"\0") for tti in (1, 5)] == [b"other" * 3, b"sib1" * 4]
    assert {cfi for cfi, _ in sent.values()} == {3}, "the common search space needs 4 CCEs"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mcs": 28}, r"MCS 28 does not fit 6 PRB.*MCS 2\d fits"),
        ({"mcs": 29}, "mcs must be 0 to 28"),
        ({"mcs": (1, 2, 3)}, "mcs must be"),
        ({"mcs": "16"}, "mcs must be"),
        ({"rank": 5}, "rank must be 1 to 4"),
        ({"rank": 0}, "rank must be 1 to 4"),
        ({"dci_format": "1A"}, "rank must be 1 in"),
        ({"dci_format": "2"}, "dci_format must be 2A or 1A"),
        ({"cfi": 4}, "cfi must be"),
        ({"ue": TM4, "pmi": 16}, "pmi must be 0 to 15"),
        ({"prbs": [6]}, "prbs must"),
        ({"prbs": []}, "prbs must"),
        ({"aggregation_level": 8}, "aggregation_level"),
        ({"max_transmissions": 0}, "max_transmissions"),
        ({"sync_subframes": "skip"}, "sync_subframes"),
        ({"seed": 0.5}, "seed"),
        ({"system_information": SystemInformation(bytes(200))}, "200 bytes of system information"),
    ],
)
def test_bad_settings_are_refused_by_name(changes, message):
    with pytest.raises(UserError, match=message):
        paper_link(**changes)


def test_a_refused_change_leaves_the_link_running():
    scheduler = paper_link(first_subframe=1)
    with pytest.raises(UserError):
        scheduler.mcs = 28
    scheduler.rank = 3
    assert scheduler.next().transmissions[0].grant.bits_per_layer == (4, 4, 4)


def test_blocks_too_small_for_a_payload_are_refused():
    with pytest.raises(UserError, match="too small"):
        paper_link(rank=1, mcs=0, prbs=[0]).queue_payload(b"x")


def test_blocks_too_large_for_the_ue_are_refused():
    with pytest.raises(UserError, match="UE category 1"):
        Scheduler(Cell(0, 100, 2), UeConfig(70, 3, category=1), rank=2, mcs=20)
