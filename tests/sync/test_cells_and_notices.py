"""Several cells on one carrier, and input that cannot be decoded."""

import tracemalloc

import numpy as np
import pytest

from rcsmld.errors import UserError
from rcsmld.lte.cell import Cell
from rcsmld.receiver.events import CellFound, Notice
from rcsmld.receiver.sync import FrontEnd, scan
from support import downlink, interop
from support import impairments as impair

RATE = 1.92e6


def signal(cell, count=21, first_tti=9, n_antennas=1, **options):
    sent = downlink.grids(cell, first_tti, count, seed=cell.pci, **options)
    return downlink.received(cell, sent, n_antennas, seed=cell.pci)


def only_notice(samples, rate=RATE, **options):
    (notice,) = downlink.run(samples, rate, **options).items
    assert isinstance(notice, Notice)
    return notice


@pytest.mark.parametrize(
    ("strong_pci", "delay"),
    [
        pytest.param(36, 0, id="synchronous, same PSS and pilot places"),
        pytest.param(31, 3, id="synchronous, other PSS"),
        pytest.param(33, 7777, id="asynchronous, same PSS"),
        pytest.param(302, 700, id="asynchronous, other PSS"),
    ],
)
def test_a_cell_6_db_under_its_neighbour_gives_its_mib(strong_pci, delay):
    strong = impair.shift_frequency(signal(Cell(strong_pci, 6, 2), 41, 509), RATE, 150)
    samples = impair.add_noise(impair.add_neighbour(signal(Cell(30, 6, 2), 41, 39), strong, 6, delay), 20)
    samples = impair.shift_frequency(samples, RATE, 55e3)

    cells, notices = scan(samples, RATE)
    assert [cell.found.pci for cell in cells] == [strong_pci, 30]
    assert [cell.power_db for cell in cells] == pytest.approx([0, -6], abs=1.5)
    assert not notices
    assert downlink.run(samples, RATE).events(CellFound)[0].pci == strong_pci
    for found in (cells[1].found, downlink.run(samples, RATE, pci=30).events(CellFound)[0]):
        assert (found.pci, found.n_ports) == (30, 2)
        assert found.start_sample == pytest.approx((10 * found.sfn - 39) * 1920, abs=2)


def test_two_cells_of_another_transmitter(test_data):
    weak, strong = (interop.load(test_data, name) for name in ("tm2_15prb_2x2", "tm4_15prb_2x2_rank1"))
    samples = impair.add_neighbour(weak.samples(), strong.samples(), 6)
    found = [cell.found for cell in scan(samples, weak.sample_rate)[0]]
    assert [(one.pci, one.mib_hex) for one in found] == [(36, "3e8000"), (101, "20c800")]


def test_the_strongest_cell_is_taken_although_another_sends_its_mib_first():
    samples = impair.add_neighbour(signal(Cell(1, 6, 1), 21, 0, 2), signal(Cell(2, 6, 1), 21, 2, 2), 4)
    assert {found.pci for found in downlink.run(samples, RATE).events(CellFound)} == {2}


@pytest.mark.parametrize(
    "samples",
    [
        impair.noise((1, 200_000)),
        impair.shift_frequency(np.ones((1, 200_000)), RATE, 1234.5),
        np.zeros((2, 200_000), np.complex64),
        np.full((1, 200_000), np.nan),
        np.ones((1, 200_000)),
        impair.noise((1, 100)),
        np.zeros((1, 0)),
        impair.resample(signal(Cell(7, 6, 1)), RATE, 2.4e6),
    ],
    ids=["noise", "tone", "zeros", "NaN", "constant", "too short", "empty", "wrong rate"],
)
def test_no_cell(samples):
    notice = only_notice(samples)
    assert notice.code == "no_cell"
    assert all(hint in notice.message for hint in ("sample rate", "format", "I and Q"))
    assert "PCI" not in notice.message
    assert scan(samples[:, :80_000], RATE) == ([], [notice])


def test_an_endless_search_says_so_once_and_keeps_its_memory_flat():
    front_end, items, held = FrontEnd(RATE, 1), [], []
    samples = impair.noise((1, 500_000))
    tracemalloc.start()
    for _ in range(12):
        items += front_end.push(samples)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert [item.code for item in items] == ["no_cell"]
    assert not front_end.finish()
    assert held[-1] < 1.1 * held[2]


def test_a_cell_is_found_after_overflows_during_the_search():
    front_end = FrontEnd(RATE, 1)
    for seed in range(12):
        assert not front_end.push(impair.noise((1, 7777), seed=seed))
        front_end.mark_gap()
    assert downlink.Result(front_end.push(signal(Cell(7, 6, 1), 30)) + front_end.finish()).ttis == list(range(9, 39))


def test_swapped_i_and_q_are_named():
    samples = impair.swap_iq(signal(Cell(7, 6, 2)))
    assert "I and Q are swapped" in only_notice(samples).message
    assert "I and Q are swapped" in scan(samples, RATE)[1][0].message


@pytest.mark.parametrize(("extended_cp", "cfo_hz"), [(False, 3500), (True, -64e3)])
def test_a_tdd_cell_is_named(extended_cp, cfo_hz):
    samples = impair.shift_frequency(signal(Cell(123, 6, 2, extended_cp), tdd=True), RATE, cfo_hz)
    notice = only_notice(impair.add_noise(samples, 15))
    assert notice.code == "tdd"
    assert "PCI 123" in notice.message
    (cell,), notices = scan(samples, RATE)
    assert (cell.tdd, notices) == (True, [notice])


def test_a_missing_pci_is_named_with_the_others():
    notice = only_notice(signal(Cell(7, 6, 1), 11), pci=8)
    assert (notice.code, notice.message) == ("pci_not_found", "The cell with PCI 8 was not found. Other PCIs found: 7.")


def test_a_cell_without_its_mib_is_named():
    assert "PCI 7 was seen, but its MIB" in only_notice(signal(Cell(7, 6, 1), 5, 3)).message


@pytest.mark.parametrize("rate", [3.84e6, 7.68e6], ids=["rate too low", "filter too narrow"])
def test_a_capture_narrower_than_the_carrier_gives_the_mib_and_a_notice(rate):
    narrow = impair.resample(signal(Cell(7, 25, 2)), 7.68e6, 2.4e6)
    result = downlink.run(impair.resample(narrow, 2.4e6, rate), rate)
    assert [(found.pci, found.n_prb, found.sfn) for found in result.events(CellFound)] == [(7, 25, 1)]
    assert [notice.code for notice in result.events(Notice)] == ["narrow_capture"]
    assert bool(result.batches) == (rate > 4.5e6)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: FrontEnd(1e6, 1), "sample rate"),
        (lambda: FrontEnd(1e12, 1), "sample rate"),
        (lambda: FrontEnd(np.nan, 1), "sample rate"),
        (lambda: FrontEnd(RATE, 0), "antennas"),
        (lambda: scan(np.zeros((9, 10)), RATE), "antennas"),
        (lambda: FrontEnd(RATE, 1, pci=504), "pci"),
        (lambda: FrontEnd(RATE, 1, known_cell=Cell(0, 25, 1)), "7680000"),
        (lambda: FrontEnd(RATE, 2).push(np.zeros((3, 10))), "2 antennas"),
        (lambda: FrontEnd(RATE, 2).push([np.zeros(3), np.zeros(4)]), "one length"),
    ],
)
def test_bad_arguments_are_named(call, named):
    with pytest.raises(UserError, match=named):
        call()
