"""Finding the cell, and decoding from the first whole subframe to the last."""

import numpy as np
import pytest

from rcsmld.lte.cell import Cell
from rcsmld.receiver.events import CellFound, Gap, LockLost, Notice, Tracking
from support import downlink, interop
from support import impairments as impair

RATE = 1.92e6
CELL, FIRST_TTI, COUNT = Cell(77, 6, 2), 10_233, 24
SENT = downlink.grids(CELL, FIRST_TTI, COUNT)
CLEAN = impair.add_noise(downlink.received(CELL, SENT, 2), 30)
ALL_TTIS = [tti % 10_240 for tti in range(FIRST_TTI, FIRST_TTI + COUNT)]


def assert_whole(result, ttis=ALL_TTIS):
    assert result.ttis == ttis
    assert len(result.events(CellFound)) == 1
    assert not result.events(Gap | LockLost | Notice)
    assert all(batch.continues for batch in result.batches[1:])


@pytest.mark.parametrize("name", interop.WAVEFORMS + interop.CAPTURES)
def test_other_transmitters_and_real_recordings(test_data, name):
    recording = interop.load(test_data, name)
    result = downlink.run(recording.samples(), recording.sample_rate)
    (found,), cell, frame = result.events(CellFound), recording.cell, recording.truth["frames"][0]
    assert Cell(**{field: getattr(found, field) for field in vars(cell)}) == cell
    assert (found.sfn, found.mib_hex) == (frame["sfn"], frame["mib_hex"])
    assert found.start_sample == pytest.approx(frame["start_sample"], abs=2)
    assert found.cfo_hz == pytest.approx(recording.truth["cfo_hz"], abs=25 if name in interop.CAPTURES else 2)
    listed = [interop.tti_of(subframe) for subframe in recording.subframes]
    assert result.ttis[len(result.ttis) - len(listed) :] == listed
    assert not result.events(Gap | LockLost)
    assert [notice.code for notice in result.events(Notice)] == ["narrow_capture"] * (name == interop.CENTRE_ONLY)
    if name == interop.HACKRF:
        assert result.events(Tracking)[-1].clock_ppm == pytest.approx(-8, abs=0.3)


@pytest.mark.parametrize(
    ("n_prb", "extended_cp", "rate", "clock_ppm", "cfo_hz"),
    [
        (6, False, 1.92e6, 100, 100e3),
        (6, True, 1.92e6, -100, 7500),
        (6, False, 2.048e6, -100, 70e3),
        (6, False, 2.4e6, 60, -100e3),
        (6, False, 61.44e6, 100, 50e3),
        (15, False, 2.88e6, 30, -3750),
        (25, True, 5e6, 100, 100e3),
        (50, False, 10e6, 100, -30e3),
        (50, False, 12.5e6, -20, 11_111),
        (75, False, 23.04e6, -100, 0),
        (100, False, 19.2e6, -100, 100e3),
        (100, False, 20e6, 100, -15e3),
        (100, False, 25e6, -55, -90e3),
        (100, False, 30.72e6, 6, 0),
    ],
)
def test_any_rate_clock_and_frequency_leaves_room_for_256qam(n_prb, extended_cp, rate, clock_ppm, cfo_hz):
    cell = Cell(404, n_prb, 1, extended_cp)
    sent = downlink.grids(cell, 8, 14)
    samples = impair.resample(downlink.received(cell, sent, 1), cell.sample_rate, rate, clock_ppm)
    result = downlink.run(impair.shift_frequency(samples, rate, cfo_hz), rate)
    assert_whole(result, list(range(8, 22)))
    assert result.batches[0].cell == cell
    # One channel for all subframes: any step in phase, timing or gain between them counts as error.
    assert downlink.error_db(result.grids, sent) < -40
    tracking = result.events(Tracking)[-1]
    assert (tracking.cfo_hz, tracking.clock_ppm) == pytest.approx((cfo_hz, clock_ppm), abs=1)


@pytest.mark.parametrize(
    ("impaired", "worst_db"),
    [
        pytest.param(lambda x: impair.scale(x, 1e-9), -30, id="tiny"),
        pytest.param(lambda x: impair.scale(x, 1e9), -30, id="huge"),
        pytest.param(lambda x: impair.add_dc(impair.shift_frequency(x, RATE, 63e3), 20), -28, id="dc"),
        pytest.param(lambda x: impair.clip(x, 3), -11, id="clipped"),
        pytest.param(lambda x: impair.add_tone(x, RATE, 123e3, 0), 0, id="spur"),
        pytest.param(lambda x: impair.antenna_gains(x, [-60, 0]), -30, id="unequal gains"),
        pytest.param(lambda x: impair.kill_antenna(x, 0), -30, id="silent antenna"),
        pytest.param(lambda x: impair.kill_antenna(x, 0, noise_db=20), 0, id="noisy antenna"),
        pytest.param(lambda x: x * np.array([[np.nan], [1]]), -30, id="NaN antenna"),
        pytest.param(lambda x: impair.add_noise(np.tile(x, (4, 1)), 30, seed=1), -26, id="eight antennas"),
        pytest.param(lambda x: x[:, 6:-1], -30, id="cut inside the prefix"),
        pytest.param(lambda x: impair.lead_in(x, 333_333), -30, id="after silence"),
        pytest.param(lambda x: impair.lead_in(x, 222_222, noise_db=-30), -30, id="after noise"),
        pytest.param(lambda x: impair.lead_in(x, 123_456, noise_db=0), -30, id="after noise as loud"),
    ],
)
def test_impairments(impaired, worst_db):
    result = downlink.run(impaired(CLEAN), RATE)
    assert_whole(result)
    assert result.errors_db(SENT, FIRST_TTI).max() < worst_db
    assert 0.3 < impair.rms(result.grids) < 3


@pytest.mark.parametrize("seed", range(6))
def test_impairments_together(seed):
    rng = np.random.default_rng(seed)
    cell = Cell(int(rng.integers(504)), (6, 15)[seed % 2], (1, 2, 4)[seed % 3], extended_cp=seed > 3)
    first_tti, skipped = int(rng.integers(10_000)), rng.uniform(0.1, 0.9)
    sent = downlink.grids(cell, first_tti, 16, seed=seed)
    rate, clock_ppm = cell.sample_rate * rng.uniform(1, 1.6), rng.choice([-100, 100])
    samples = impair.resample(downlink.received(cell, sent, 3, seed), cell.sample_rate, rate, clock_ppm)
    samples = impair.shift_frequency(samples[:, round(skipped * rate / 1000) :], rate, rng.uniform(-100e3, 100e3))
    samples = impair.clip(impair.add_dc(impair.add_noise(samples, 25), -5), 10)
    samples = impair.kill_antenna(impair.antenna_gains(samples, [0, -6, 6]), seed % 3)
    result = downlink.run(impair.scale(samples, 10 ** rng.uniform(-9, 9)), rate)
    assert_whole(result, list(range(first_tti + 1, first_tti + 16)))
    errors_db = result.errors_db(sent, first_tti)
    assert np.median(errors_db) < -23
    # PSS and SSS from four ports at once are clipped hard.
    assert errors_db.max() < -17


@pytest.mark.parametrize("count", [1, 5])
def test_a_short_file_that_holds_a_mib(count):
    assert_whole(downlink.run(CLEAN[:, 7 * 1920 : (7 + count) * 1920], RATE), list(range(count)))


def test_a_signal_that_begins_inside_subframe_0_leaves_no_gap():
    assert_whole(downlink.run(impair.lead_in(CLEAN[:, 7 * 1920 + 400 :], 20_000), RATE), list(range(1, 17)))


def test_a_cell_that_sends_no_data():
    samples = impair.add_noise(downlink.received(CELL, downlink.grids(CELL, FIRST_TTI, COUNT, load=0), 1), 5)
    assert_whole(downlink.run(impair.shift_frequency(samples, RATE, -41e3), RATE))
