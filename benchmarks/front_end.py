"""The front end's CPU time and sensitivity. Run: python benchmarks/front_end.py"""

import time

import numpy as np
import scipy.signal

from rcsmld.lte import ofdm
from rcsmld.lte.cell import Cell
from rcsmld.lte.crs import add_crs
from rcsmld.lte.pbch import add_pbch
from rcsmld.lte.sync import add_sync
from rcsmld.receiver.estimation.blas import single_threaded
from rcsmld.receiver.records import Subframes
from rcsmld.receiver.sync import FrontEnd

SUBFRAMES, LOCKED_BY = 200, 20
# PRB, antennas, samples per subframe
CASES = ((6, 4, 1920), (25, 4, 7680), (100, 2, 30_720), (6, 4, 2048), (100, 2, 20_000))


def noise(n_antennas: int, count: int, seed: int = 0) -> np.ndarray:
    """Of power 2."""
    return np.random.default_rng(seed).standard_normal((n_antennas, 2 * count), np.float32).view(np.complex64)


def downlink(cell: Cell, count: int) -> np.ndarray:
    grids = np.zeros((count, cell.n_symbols, cell.n_ports, cell.n_subcarriers), np.complex64)
    for tti, grid in enumerate(grids):
        for add in (add_crs, add_sync, add_pbch):
            add(cell, tti, grid)
    return ofdm.modulate(cell, grids)


def cpu_ms(front_end: FrontEnd, samples: np.ndarray, piece: int) -> float:
    began = time.process_time()
    for first in range(0, samples.shape[1], piece):
        front_end.push(samples[:, first : first + piece])
    return 1e3 * (time.process_time() - began)


@single_threaded()  # as in the commands: BLAS's idle threads would spin after the search, and count as CPU time
def speed() -> None:
    print("PRB  antennas       Msps  lock ms  locked ms/subframe  (best of 5)")
    for n_prb, n_antennas, period in CASES:
        cell = Cell(1, n_prb, n_antennas)
        samples = scipy.signal.resample(downlink(cell, SUBFRAMES), SUBFRAMES * period, axis=1)
        lead, rest = np.split(samples + 0.02 * noise(*samples.shape), [LOCKED_BY * period], axis=1)
        times = []
        for _ in range(5):
            front_end = FrontEnd(1000 * period, n_antennas)
            times.append([cpu_ms(front_end, part, 10 * period) for part in (lead, rest)])
        lock, locked = np.min(times, axis=0)
        print(f"{n_prb:3} {n_antennas:9} {period / 1000:10} {lock:8.0f} {locked / (SUBFRAMES - LOCKED_BY):19.3f}")
    seconds = 5
    spent = cpu_ms(FrontEnd(1.92e6, 1), noise(1, seconds * 1_920_000), 19_200)
    print(f"{seconds} s of noise, one antenna at 1.92 Msps: {spent / 1e3:.2f} s")


def sensitivity(trials: int = 10, count: int = 60) -> None:
    print(f"One antenna, steady channel, {count} ms, {trials} trials\nSNR dB  locks  subframes put out")
    for snr_db in (-6, -8, -10, -12):
        subframes = []
        for trial, cfo_hz in enumerate(np.linspace(-100e3, 100e3, trials)):
            samples = downlink(Cell(50 * trial + 1, 6, 1), count)
            samples = samples * np.exp(2j * np.pi * cfo_hz / 1.92e6 * np.arange(samples.shape[1]))
            samples += noise(*samples.shape, trial) * 10 ** (-snr_db / 20) / np.sqrt(2)
            front_end = FrontEnd(1.92e6, 1)
            items = front_end.push(samples) + front_end.finish()
            subframes.append(sum(len(item.grid) for item in items if isinstance(item, Subframes)))
        print(f"{snr_db:6} {np.count_nonzero(subframes):6} {np.mean(subframes) / count:18.0%}")


if __name__ == "__main__":
    speed()
    sensitivity()
