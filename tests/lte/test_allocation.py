import math

import pytest

from rcsmld.errors import UserError
from rcsmld.lte import allocation
from rcsmld.lte.cell import FFT_SIZES
from rcsmld.lte.dci_allocation import allocation_fields, read_allocation

# PRBs, RBG size, gap bit, gap, number of VRBs
GAPS = [
    (6, 1, 0, 3, 6),
    (15, 2, 0, 8, 14),
    (25, 2, 0, 12, 24),
    (50, 3, 0, 27, 46),
    (50, 3, 1, 9, 36),
    (75, 4, 0, 32, 64),
    (75, 4, 1, 16, 64),
    (100, 4, 0, 48, 96),
    (100, 4, 1, 16, 96),
]


@pytest.mark.parametrize(("n_prb", "group", "gap_bit", "gap", "n_vrb"), GAPS)
def test_distributed_blocks_follow_the_closed_form_of_the_standard(n_prb, group, gap_bit, gap, n_vrb):
    unit = 2 * gap if gap_bit else n_vrb
    rows = math.ceil(unit / (4 * group)) * group
    nulls = 4 * rows - unit
    expected = []
    for vrb in range(n_vrb):
        n, base = vrb % unit, unit * (vrb // unit)
        if nulls and n >= unit - nulls:
            even = base + 2 * rows * (n % 2) + n // 2 - rows + (0 if n % 2 else nulls // 2)
        else:
            even = base + rows * (n % 4) + n // 4 - (nulls // 2 if n % 4 >= 2 else 0)
        odd = base + (even + unit // 2) % unit
        expected.append(tuple(prb if prb < unit // 2 else prb + gap - unit // 2 for prb in (even, odd)))
    assert list(allocation.distributed_blocks(n_prb, gap_bit)) == expected


@pytest.mark.parametrize("n_blocks", [3, 7, 9, 11, 12, 16, 24, *FFT_SIZES])
def test_every_run_has_one_riv_and_every_riv_one_run(n_blocks):
    runs = [range(start, stop) for stop in range(n_blocks + 1) for start in range(stop)]
    rivs = [allocation.riv_of(n_blocks, run) for run in runs]
    assert sorted(rivs) == list(range(len(runs)))
    assert [allocation.run_of(n_blocks, riv) for riv in rivs] == runs
    assert allocation.run_of(n_blocks, len(runs)) is None


@pytest.mark.parametrize(
    ("n_prb", "allocation_type", "field", "prbs"),
    [
        (75, 0, "1" + "0" * 17 + "1", (0, 1, 2, 3, 72, 73, 74)),
        (25, 1, "0" + "0" + "11100000001", (0, 1, 4, 20)),
        (25, 1, "0" + "1" + "11100000001", (4, 5, 8, 24)),
        (25, 1, "1" + "1" + "10000000001", (3, 23)),
        (50, 1, "01" + "1" + "10000000000001", (12, 49)),
        (100, 1, "11" + "0" + "1" + "0" * 20 + "1", (12, 93)),
        (100, 1, "00" + "1" + "1" + "0" * 20 + "1", (18, 99)),
    ],
)
def test_bitmaps(n_prb, allocation_type, field, prbs):
    assert len(field) == allocation.bitmap_width(n_prb)
    assert allocation.bitmap_prbs(n_prb, allocation_type, int(field, 2)) == (prbs, prbs)


def test_a_fourth_subset_of_three_and_an_empty_bitmap_allocate_nothing():
    assert allocation.bitmap_prbs(50, 1, 0b11 << 15 | 1) is None
    assert allocation.bitmap_prbs(50, 0, 0) is None


def test_each_format_has_its_own_place_for_the_gap_bit():
    second_gap = ((0, 6, 9, 15), (0, 6, 9, 15))  # VRBs 0 to 3 of 50 PRBs
    assert read_allocation(50, "1A", True, {"distributed": 1, "riv": 150, "ndi0": 1}) == second_gap
    assert read_allocation(50, "1A", False, {"distributed": 1, "riv": 1024 + 150, "ndi0": 0}) == second_gap
    assert read_allocation(50, "1C", True, {"gap": 1, "riv": 0}) == second_gap
    first_gap = ((0, 12, 27, 39), (0, 12, 27, 39))
    assert read_allocation(50, "1A", False, {"distributed": 1, "riv": 150, "ndi0": 1}) == first_gap


def test_format_1c_counts_its_riv_among_the_steps_of_the_gap_in_use():
    assert read_allocation(50, "1C", True, {"gap": 1, "riv": 17}) == allocation.in_both_slots(range(36))
    assert len(read_allocation(50, "1C", True, {"gap": 0, "riv": 21})[0]) == 44


@pytest.mark.parametrize(("dci_format", "prbs"), [("1A", (0, 2)), ("1C", (0, 1, 2)), ("2", (0, 3))])
def test_prbs_that_a_format_cannot_express_are_refused(dci_format, prbs):
    with pytest.raises(UserError, match=f"format {dci_format} cannot allocate"):
        allocation_fields(50, dci_format, False, (prbs, prbs))
