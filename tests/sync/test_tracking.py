"""Holding the lock, losing it, and getting it back."""

import tracemalloc
from itertools import pairwise

import numpy as np
import pytest

from rcsmld.channel import ChannelEmulator, ChannelSettings
from rcsmld.lte import ofdm
from rcsmld.lte.cell import Cell
from rcsmld.receiver.events import CellFound, Gap, LockLost, Tracking
from rcsmld.receiver.records import Subframes
from rcsmld.receiver.sync import FrontEnd
from support import downlink
from support import impairments as impair

RATE, PERIOD = 1.92e6, 1920
CELL, FIRST_TTI, COUNT = Cell(77, 6, 2), 13, 70
SENT = downlink.grids(CELL, FIRST_TTI, COUNT)
CLEAN = impair.shift_frequency(impair.add_noise(downlink.received(CELL, SENT, 1), 25), RATE, 3210)


def untouched(start, end):
    """The ttis of the subframes that lie outside those samples."""
    return [FIRST_TTI + i for i in range(COUNT) if (i + 1) * PERIOD <= start or i * PERIOD >= end]


def faded(cell, sent, n_antennas, seed=1, **settings):
    emulator = ChannelEmulator(cell.n_ports, n_antennas, cell.sample_rate, ChannelSettings(**settings), seed)
    return emulator.process(ofdm.modulate(cell, sent))


@pytest.mark.parametrize(
    ("n_ports", "n_antennas", "profile", "doppler_hz", "snr_db"),
    [(4, 4, "ETU", 300, 0), (1, 1, "ETU", 300, 5), (1, 1, "EPA", 70, 30), (2, 1, "EVA", 900, 20)],
)
def test_lock_holds_in_fading(n_ports, n_antennas, profile, doppler_hz, snr_db):
    cell = Cell(78, 6, n_ports)
    samples = faded(
        cell, downlink.grids(cell, 3, 300), n_antennas, profile=profile, doppler_hz=doppler_hz, snr_db=snr_db
    )
    # Stating a rate that is too high gives a clock error of -100 ppm.
    result = downlink.run(impair.shift_frequency(samples, RATE, -88e3), RATE * 1.0001)
    assert result.ttis == list(range(3, 303))
    assert all(batch.continues for batch in result.batches[1:])
    assert [found.sfn for found in result.events(CellFound)] == [1]
    last = result.events(Tracking)[-1]
    assert last.clock_ppm == pytest.approx(-100, abs=5)
    assert last.cfo_hz == pytest.approx(-88e3, abs=150)
    assert last.sample == pytest.approx(297 * PERIOD, abs=3)


def test_a_drifting_frequency_is_followed_in_flat_memory():
    front_end, tti, held = FrontEnd(RATE * 1.0001, 1), 0, []
    tracemalloc.start()
    for first in range(0, 1000, 100):
        samples = impair.add_noise(downlink.received(CELL, downlink.grids(CELL, first, 100), 1), 20, first)
        seconds = first / 1000 + np.arange(samples.shape[1]) / RATE
        result = downlink.Result(front_end.push(samples * np.exp(2j * np.pi * (60e3 + 750 * seconds) * seconds)))
        assert not result.events(Gap | LockLost)
        assert result.ttis == list(range(tti, tti := tti + len(result.ttis)))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert result.events(Tracking)[-1].cfo_hz == pytest.approx(61.5e3, abs=100)
    assert held[-1] < held[2] + 100_000


@pytest.mark.parametrize(
    ("n_prb", "extended_cp", "paths"),
    [
        (6, False, {0: -15, 7: 0}),
        (6, False, {0: 0, 8: -15}),
        (25, False, {0: -20, 32: 0}),
        (25, False, {0: 0, 30: 0}),
        (15, True, {0: 0, 20: -3, 55: -10}),
    ],
)
def test_the_window_takes_in_weak_early_and_late_paths(n_prb, extended_cp, paths):
    cell = Cell(5, n_prb, 1, extended_cp)
    sent = downlink.grids(cell, 0, 6)
    clean = downlink.received(cell, sent, 1)
    samples = sum(np.pad(clean, ((0, 0), (delay, 99 - delay))) * 10 ** (db / 20) for delay, db in paths.items())
    grids = downlink.run(samples, cell.sample_rate).grids
    channel = (grids * sent.conj()).sum(axis=(0, 1)) / (np.abs(sent) ** 2).sum(axis=(0, 1))
    assert impair.rms(grids - channel * sent) < 0.01 * impair.rms(grids)


@pytest.mark.parametrize("count", [1, 4, 21, 43, 700, PERIOD, 5 * PERIOD, 10 * PERIOD, 10 * PERIOD + 5, 40 * PERIOD])
def test_dropped_samples_cost_only_their_own_subframes(count):
    start = 20 * PERIOD + 1100
    result = downlink.run(impair.drop(CLEAN, start, count), RATE)
    assert result.ttis == untouched(start, start + count)
    assert result.errors_db(SENT, FIRST_TTI).max() < -24
    (gap,), (lost,) = result.events(Gap), result.events(LockLost)
    assert gap.start_sample == lost.sample == 20 * PERIOD
    assert gap.end_sample == -(-(start + count) // PERIOD) * PERIOD - count
    assert f"about {count} sample(s) missing" in gap.cause
    assert len(result.events(CellFound)) == 2
    assert [batch.continues for batch in result.batches[:2]] == [False, False]


@pytest.mark.parametrize("count", [2, 10 * PERIOD])
def test_dropped_samples_are_noticed_at_once_in_fast_fading(count):
    cell, start = Cell(3, 6, 4), 31 * PERIOD + 1100
    samples = faded(cell, downlink.grids(cell, FIRST_TTI, COUNT), 4, profile="ETU", doppler_hz=200, snr_db=20)
    result = downlink.run(impair.drop(samples, start, count), RATE)
    assert result.ttis == untouched(start, start + count)
    assert len(result.events(Gap)) == 1


@pytest.mark.parametrize("frames", [1, 4])
def test_frames_dropped_without_a_trace_are_noticed_at_the_next_mib(frames):
    samples = impair.add_noise(downlink.received(CELL, SENT, 1), 25)
    result = downlink.run(impair.drop(samples, 17 * PERIOD, 10 * frames * PERIOD), RATE)
    assert result.ttis == untouched(17 * PERIOD, (17 + 10 * frames) * PERIOD)
    assert f"about {10 * frames * PERIOD} sample(s) missing" in result.events(Gap)[0].cause


def test_a_drop_after_the_last_mib_says_that_the_frame_number_is_assumed():
    result = downlink.run(impair.drop(CLEAN[:, : 66 * PERIOD], 59 * PERIOD + 600, 700), RATE)
    assert result.ttis == untouched(59 * PERIOD, 60 * PERIOD)[:-4]
    assert "about 700 sample(s) missing, or whole frames more" in result.events(Gap)[0].cause


def test_a_drop_before_the_first_mib_is_reported():
    result = downlink.run(impair.drop(CLEAN, 5 * PERIOD + 600, 700), RATE)
    assert result.ttis == untouched(0, 6 * PERIOD)
    assert [(gap.start_sample, gap.end_sample) for gap in result.events(Gap)] == [(0, 6 * PERIOD - 700)]


@pytest.mark.parametrize("value", [np.nan, np.inf, 0, 1e12])
@pytest.mark.parametrize(("start", "count"), [(39_000, 5000), (14_000, 1000), (30_000, 60_000), (124_000, 2000)])
def test_a_burst_costs_only_its_own_subframes(start, count, value):
    result = downlink.run(impair.burst(CLEAN, start, count, value), RATE)
    assert set(untouched(start, start + count)) <= set(result.ttis)
    assert result.ttis == sorted(set(result.ttis))
    assert impair.rms(result.grids) < 2
    if value != 0 or count > 2000:
        (gap,) = result.events(Gap)
        assert gap.start_sample == pytest.approx(start, abs=PERIOD)
        assert gap.end_sample == pytest.approx(start + count, abs=PERIOD)


def test_a_few_bad_samples_cost_no_subframe():
    result = downlink.run(impair.burst(CLEAN, 40_000, 2), RATE)
    assert result.ttis == untouched(0, 0)
    assert [(gap.start_sample, gap.end_sample) for gap in result.events(Gap | LockLost)] == [(40_000, 40_002)]


@pytest.mark.parametrize("outage", [3, 17, 36, 90])
def test_lock_is_back_within_20_ms_of_signal(outage):
    gap = impair.noise((1, outage * PERIOD + 77), 0.1)
    samples = np.concatenate([CLEAN[:, : 20 * PERIOD], gap, CLEAN[:, 28 * PERIOD : 48 * PERIOD]], axis=1)
    result = downlink.Result(FrontEnd(RATE, 1).push(samples))
    assert result.ttis == untouched(20 * PERIOD, 28 * PERIOD)[:40]


def test_a_marked_gap_is_reported_with_its_cause():
    front_end = FrontEnd(RATE, 1)
    items = front_end.push(CLEAN[:, :40_000])
    front_end.mark_gap()
    result = downlink.Result(items + front_end.push(CLEAN[:, 70_000:]) + front_end.finish())
    assert result.ttis == untouched(40_000, 70_000)
    assert [gap.cause for gap in result.events(Gap)] == ["the source dropped samples: about 30000 sample(s) missing"]


def test_the_end_of_the_signal_is_a_gap_to_the_end_of_the_input():
    result = downlink.run(np.concatenate([CLEAN, impair.noise((1, 20_000), 0.1)], axis=1), RATE)
    assert result.ttis == untouched(0, 0)
    assert [(gap.start_sample, gap.end_sample) for gap in result.events(Gap)] == [(134_400, 154_400)]


def test_mbsfn_subframes_and_bursts_of_interference_keep_the_lock():
    cell = Cell(9, 15, 2)
    sent = downlink.grids(cell, 0, 60)
    sent[[11, 12, 13, 26, 37, 38], 2:] = 0
    samples = impair.add_noise(downlink.received(cell, sent, 2), 30).reshape(2, 60, -1)
    samples[:, [24, 45, 46, 50]] = impair.add_noise(samples[:, [24, 45, 46, 50]], 0, seed=1)
    result = downlink.run(samples.reshape(2, -1), cell.sample_rate)
    assert result.ttis == list(range(60))
    assert all(batch.continues for batch in result.batches[1:])


def test_once_locked_each_subframe_comes_out_as_it_ends():
    front_end = FrontEnd(RATE, 1)
    counts = [len(downlink.Result(front_end.push(part)).ttis) for part in np.split(CLEAN[:, 7 * PERIOD :], 63, axis=1)]
    assert counts == [0] * 5 + [6] + [1] * 57


@pytest.mark.parametrize(("rate", "options"), [(RATE, {}), (2.048e6, {}), (RATE, {"known_cell": CELL})])
def test_output_does_not_depend_on_how_the_input_is_cut(rate, options):
    samples = faded(CELL, SENT, 2, profile="ETU", doppler_hz=70, snr_db=20)
    samples = impair.add_dc(impair.resample(samples, RATE, rate, 50))
    samples = impair.lead_in(impair.burst(impair.drop(samples, 90_000, 333), 30_000, 3000), 99_999)
    cuts = np.sort(np.random.default_rng(0).integers(0, samples.shape[1], 700))
    results = [downlink.run(samples, rate, each, **options) for each in ((), cuts, np.repeat(cuts[::50], 2))]
    assert len(results[0].ttis) > 60
    for one, other in pairwise(results):
        assert one.ttis == other.ttis
        assert one.grids.tobytes() == other.grids.tobytes()
        assert [item for item in one.items if not isinstance(item, Subframes)] == [
            item for item in other.items if not isinstance(item, Subframes)
        ]


@pytest.mark.parametrize("n_antennas", [1, 3])
def test_subframes_read_together_or_one_by_one_are_the_same(n_antennas):
    samples = faded(CELL, downlink.grids(CELL, 10_180, 130), n_antennas, profile="EVA", doppler_hz=70, snr_db=15)
    samples = impair.add_dc(impair.shift_frequency(samples, RATE, 3210))
    together, alone = (downlink.run(samples, RATE * 1.00003, cuts) for cuts in ((), np.arange(1, 250) * 997))
    assert together.ttis == alone.ttis == [tti % 10_240 for tti in range(10_180, 10_310)]
    assert together.grids.tobytes() == alone.grids.tobytes()


def test_a_known_cell_is_demodulated_as_it_is():
    cell = Cell(1, 6, 2)
    result = downlink.Result(FrontEnd(RATE, 2, known_cell=cell).push(list(ofdm.modulate(cell, SENT[:3]))))
    assert result.items == result.batches
    assert result.ttis == [0, 1, 2]
    np.testing.assert_allclose(result.grids, SENT[:3], atol=1e-5)
