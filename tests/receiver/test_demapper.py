"""From grids to the detector's input."""

import numpy as np
import pytest

from estimation_draws import fading, received
from rcsmld.errors import UserError
from rcsmld.lte.cell import TTI_PERIOD
from rcsmld.lte.transmitter import build_grids, codeword_bits
from rcsmld.lte.ue import UeConfig
from rcsmld.modulation import modulate
from rcsmld.receiver import demapper
from rcsmld.receiver.demapper import Demapper
from rcsmld.receiver.events import ChannelQuality, Notice
from rcsmld.receiver.extraction import Placement, extract_all
from rcsmld.receiver.records import Allocation, Subframes
from rcsmld.simulation.scenario import Scenario


class Link:
    def __init__(self, count, snr_db, first=0, profile="ETU", **settings):
        scenario = Scenario().changed(**{"sync_subframes": "lower", "max_transmissions": 1, "mcs": 12, **settings})
        rng, scheduler = np.random.default_rng(3), scenario.scheduler(1, first_subframe=first)
        self.cell, self.ue, self.first = scenario.cell, scenario.ue, first
        self.sent = {subframe.tti: subframe for subframe in (scheduler.next() for _ in range(count))}
        self.h = fading(rng, self.cell, scenario.antennas, count, profile, 70)
        sent = build_grids(self.cell, self.ue, list(self.sent.values()))
        self.grid = received(rng, self.cell, self.h, snr_db, sent).astype(np.complex64)

    def part(self, start=0, end=None):
        return Subframes(self.cell, (self.first + start) % TTI_PERIOD, self.grid[start:end].copy(), start > 0)

    def residual(self, allocation):
        """y - H x, for the symbols really sent."""
        subframe = self.sent[allocation.tti]
        bits = codeword_bits(self.cell, self.ue, subframe, subframe.transmissions[0])
        blocks = zip(allocation.grant.blocks, bits, strict=True)
        x = np.hstack([modulate(b, block.bits_per_symbol).reshape(-1, block.layers) for block, b in blocks])
        return allocation.y - np.einsum("nrl,nl->nr", allocation.h, x)


def only(kind, output):
    return [item for item in output if isinstance(item, kind)]


MODES = [
    {"ports": 1, "antennas": 1, "tm": 1, "rank": 1, "p_a_db": -3, "p_b": 2},
    {"ports": 2, "antennas": 3, "tm": 2, "rank": 1, "p_a_db": 0, "p_b": 3},
    {"ports": 4, "antennas": 2, "tm": 2, "rank": 1, "prb": 15},
    {"ports": 2, "antennas": 2, "tm": 3, "rank": 2, "prb": 25, "extended_cp": True},
    {"ports": 4, "antennas": 8, "tm": 3, "rank": 3, "p_a_db": -3, "p_b": 0},
    {"ports": 4, "antennas": 4, "tm": 4, "rank": 4, "pmi": 5},
]


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("mode", MODES)
def test_what_y_holds_beside_h_x_is_the_noise_that_is_stated(mode, known):
    link, stage = Link(12, 28, **mode), Demapper(Link(1, 0, **mode).ue)
    output = stage.push(link.part(), *((link.h, 10**-2.8) if known else ()))
    assert len(only(Allocation, output)) + (not known) >= sum(bool(s.transmissions) for s in link.sent.values())
    ratios = []
    for allocation in only(Allocation, output + stage.finish()):
        assert len(allocation.y) == sum(allocation.res_per_symbol)
        stated = allocation.noise_var + allocation.h.shape[2] * allocation.ce_var
        ratios.append((abs(link.residual(allocation)) ** 2).mean(1) / stated)
    assert np.concatenate(ratios).mean() == pytest.approx(1, rel=0.04 if known else 0.1)


@pytest.mark.parametrize("ports", [2, 4])
def test_transmit_diversity_counts_its_leakage(ports):
    link = Link(4, 60, ports=ports, antennas=1, tm=2, rank=1, mcs=4)
    for allocation in only(Allocation, Demapper(link.ue).push(link.part(), link.h, 1e-6)):
        leaky = allocation.noise_var > 1e-3
        assert leaky.any()
        # QPSK has a constant modulus, so the leakage is known exactly.
        assert abs(link.residual(allocation))[leaky, 0] ** 2 == pytest.approx(allocation.noise_var[leaky], rel=0.25)


@pytest.mark.parametrize("mode", [MODES[0], MODES[2], MODES[5]])
def test_every_bit_is_the_same_however_the_subframes_are_batched(mode, monkeypatch):
    link = Link(70, 25, first=TTI_PERIOD - 20, **mode)
    link.grid[33:] *= 1j  # so that the shorter windows, and then a new measurement, come into play
    link.grid[[1, 21, 22, 26], 2:] = 0  # MBSFN subframes
    link.grid[50:] += np.roll(link.grid[50:], 1, axis=3) * 0.2

    def run(bounds):
        stage, output = Demapper(link.ue, tx_evm=0.03), []
        for start, end in zip([0, *bounds], [*bounds, 70], strict=True):
            batch = link.part(start, end)
            output += stage.push(batch)
            batch.grid[:] = 0  # the caller may reuse its buffer
        output += stage.finish()
        assert sum(quality.subframes for quality in only(ChannelQuality, output)) == 70
        arrays = ("y", "h", "noise_var", "ce_var")
        return [(a.tti, a.grant, *(getattr(a, name).tobytes() for name in arrays)) for a in only(Allocation, output)]

    whole = run([])
    assert len(whole) > 50
    assert run(list(range(1, 70))) == whole
    assert run([2, 2, 5, 32, 33, 34, 49, 69]) == whole
    monkeypatch.setattr(demapper, "_BYTES_AT_ONCE", 3 * link.grid[0].nbytes * link.cell.n_ports)
    assert run([]) == whole


def test_grants_that_are_located_and_then_extracted_are_those_of_push():
    link = Link(12, 25)
    pushing, locating = Demapper(link.ue), Demapper(link.ue)
    pushed = only(Allocation, pushing.push(link.part()) + pushing.finish())
    located = extract_all(only(Placement, locating.locate(link.part())))
    located += extract_all(only(Placement, locating.locate_held(final=True)))
    assert len(pushed) >= 12
    for ours, theirs in zip(located, pushed, strict=True):
        assert (ours.tti, ours.grant, ours.res_per_symbol) == (theirs.tti, theirs.grant, theirs.res_per_symbol)
        assert all(np.array_equal(getattr(ours, n), getattr(theirs, n)) for n in ("y", "h", "noise_var", "ce_var"))


def test_quality_is_reported_without_grants_and_one_subframe_is_held_back():
    link, stage = Link(10, 15, first=TTI_PERIOD - 5), Demapper()
    [quality] = stage.push(link.part())
    assert (quality.tti, quality.subframes) == (3, 9)
    assert quality.snr_db == pytest.approx(15 + 10 * np.log10((abs(link.h) ** 2).mean()), abs=0.4)
    assert [(quality.tti, quality.subframes) for quality in stage.finish()] == [(4, 1)]
    assert stage.finish() == []


def test_more_layers_than_antennas_is_said_once():
    link = Link(8, 30)
    link.grid = link.grid[:, :, :2]
    stage = Demapper(link.ue)
    output = stage.push(link.part(0, 4)) + stage.push(link.part(4)) + stage.finish()
    [notice] = only(Notice, output)
    assert notice.code == "too_many_layers"
    assert "4 layers" in notice.message and "2 antennas" in notice.message
    assert not only(Allocation, output)


def test_an_rnti_never_seen_is_said_at_the_end():
    link, stage = Link(6, 30), Demapper(UeConfig(77, 3))
    assert stage.finish() == []  # without a cell, the RNTI is not what is wrong
    assert not only(Notice | Allocation, stage.push(link.part()))
    [notice] = only(Notice, stage.finish() + stage.finish())
    assert notice.code == "rnti_not_seen" and "77" in notice.message


def test_a_change_of_cell_finishes_the_old_one():
    first, second = Link(4, 30, first=1), Link(4, 30, first=1, prb=15, pci=8)
    stage = Demapper(first.ue)
    output = stage.push(first.part()) + stage.push(second.part()) + stage.finish()
    assert [(a.cell.pci, a.tti) for a in only(Allocation, output)] == [(p, t) for p in (1, 8) for t in (1, 2, 3, 4)]


def test_a_true_channel_of_the_wrong_shape_is_refused():
    link = Link(2, 30)
    with pytest.raises(UserError, match="true channel"):
        Demapper().push(link.part(), link.h[:1], 0.1)
