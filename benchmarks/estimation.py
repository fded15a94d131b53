"""The channel estimator's error beside the Wiener bound, and the CPU time of estimation and extraction.

    python benchmarks/estimation.py

The bound is the error of the best filter that knows the true statistics, takes the paths to be independent, and sees
the same five subframes across the whole carrier. Errors are in units of the noise variance. A loss is
10 log10(1 + error): by how much the error raises the noise that the detector meets.
"""

import time

import numpy as np

from estimation_draws import estimates_of, fading, joined, received, squared_error, wiener_bound
from rcsmld.lte import ofdm
from rcsmld.lte.cell import Cell
from rcsmld.receiver.estimation import ChannelEstimator
from rcsmld.receiver.extraction import extract
from rcsmld.receiver.records import Subframes
from rcsmld.simulation.scenario import Scenario
from rcsmld.simulation.transmit import link_samples

# PRB, ports, antennas, profile, Doppler in Hz, SNR in dB
ACCURACY = (
    (6, 4, 4, "ETU", 70, 18),
    (6, 4, 4, "ETU", 300, 18),
    (6, 4, 4, "ETU", 300, 35),
    (6, 2, 2, "EVA", 70, 40),
    (6, 1, 1, "EPA", 5, 0),
    (25, 2, 2, "ETU", 70, 20),
)
SPEED = (
    Scenario(doppler_hz=70, sync_subframes="lower"),
    Scenario(doppler_hz=300, sync_subframes="lower"),
    Scenario(prb=25, doppler_hz=70, sync_subframes="lower"),
    Scenario(prb=100, ports=2, antennas=2, rank=2, profile="EVA", doppler_hz=70, sync_subframes="lower"),
)
SUBFRAMES, START_UP, TIMED = 200, 50, 520


def print_accuracy(n_prb: int, ports: int, n_rx: int, profile: str, doppler: float, snr_db: float) -> None:
    cell, rng, noise = Cell(7, n_prb, ports), np.random.default_rng(1), 10 ** (-snr_db / 10)
    h = fading(rng, cell, n_rx, SUBFRAMES, profile, doppler)
    estimates = estimates_of(cell, received(rng, cell, h, snr_db))
    error = squared_error(estimates, h).mean() / noise
    reported = joined(estimates, lambda estimate: estimate.error_var).mean()
    bound = wiener_bound(cell, profile, doppler, snr_db) / noise
    print(
        f"{n_prb:3} PRB {ports}x{n_rx} {profile} {doppler:3} Hz {snr_db:2} dB: error {error:.3f}, reported"
        f" {reported:.3f}, bound {bound:.3f}; loss {10 * np.log10(1 + error):.2f} dB, at the bound"
        f" {10 * np.log10(1 + bound):.2f} dB"
    )


def print_speed(scenario: Scenario) -> None:
    cell, ue, estimator = scenario.cell, scenario.ue, ChannelEstimator(scenario.evm, reuse_memory=True)
    sent, seconds = {}, []
    for samples, subframes in link_samples(scenario, START_UP + TIMED):
        batch = Subframes(cell, subframes[0].tti, ofdm.demodulate(cell, samples), True)
        sent |= {subframe.tti: subframe for subframe in subframes}
        start = time.process_time()
        for estimate in estimator.push(batch):
            for index in range(len(estimate)):
                subframe = sent.pop(estimate.tti + index)
                for transmission in subframe.transmissions:
                    extract(estimate, index, ue, subframe.cfi, transmission.grant)
        seconds += [(time.process_time() - start) / len(subframes)] * len(subframes)
    print(
        f"{cell.n_prb:3} PRB {cell.n_ports}x{scenario.antennas} {scenario.profile} {scenario.doppler_hz:3.0f} Hz:"
        f" {1e3 * np.mean(seconds[START_UP:]):.2f} ms a subframe; the first {START_UP} take"
        f" {1e3 * sum(seconds[:START_UP]):.0f} ms in all"
    )


if __name__ == "__main__":
    for scenario in SPEED:
        print_speed(scenario)
    for case in ACCURACY:
        print_accuracy(*case)
