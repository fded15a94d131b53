"""The front end's CPU time: to lock, per subframe once locked, and on noise. Run: python benchmarks/front_end.py"""

import time

import numpy as np
import scipy.signal

from rcsmld.lte import ofdm
from rcsmld.lte.cell import Cell
from rcsmld.lte.crs import add_crs
from rcsmld.lte.pbch import add_pbch
from rcsmld.lte.sync import add_sync
from rcsmld.receiver.sync import FrontEnd

SUBFRAMES, LOCKED_BY = 200, 20
# PRB, antennas, samples per subframe
CASES = ((6, 4, 1920), (25, 4, 7680), (100, 2, 30_720), (6, 4, 2048), (100, 2, 20_000))


def noise(n_antennas: int, count: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((n_antennas, 2 * count), np.float32).view(np.complex64)


def downlink(cell: Cell, period: int) -> np.ndarray:
    grids = np.zeros((SUBFRAMES, cell.n_symbols, cell.n_ports, cell.n_subcarriers), np.complex64)
    for tti, grid in enumerate(grids):
        for add in (add_crs, add_sync, add_pbch):
            add(cell, tti, grid)
    samples = scipy.signal.resample(ofdm.modulate(cell, grids), SUBFRAMES * period, axis=1)
    return samples + 0.02 * noise(*samples.shape)


def cpu_ms(front_end: FrontEnd, samples: np.ndarray, piece: int) -> float:
    began = time.process_time()
    for first in range(0, samples.shape[1], piece):
        front_end.push(samples[:, first : first + piece])
    return 1e3 * (time.process_time() - began)


def main() -> None:
    print("PRB  antennas       Msps  lock ms  locked ms/subframe  (best of 5)")
    for n_prb, n_antennas, period in CASES:
        cell = Cell(1, n_prb, n_antennas)
        lead, rest = np.split(downlink(cell, period), [LOCKED_BY * period], axis=1)
        times = []
        for _ in range(5):
            front_end = FrontEnd(1000 * period, n_antennas)
            times.append([cpu_ms(front_end, part, 10 * period) for part in (lead, rest)])
        lock, locked = np.min(times, axis=0)
        print(f"{n_prb:3} {n_antennas:9} {period / 1000:10} {lock:8.0f} {locked / (SUBFRAMES - LOCKED_BY):19.3f}")
    seconds = 5
    spent = cpu_ms(FrontEnd(1.92e6, 1), noise(1, seconds * 1_920_000), 19_200)
    print(f"{seconds} s of noise, one antenna at 1.92 Msps: {spent / 1e3:.2f} s")


if __name__ == "__main__":
    main()
