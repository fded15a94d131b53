"""The speed of the whole receiver, on a fully loaded rank-4 16QAM carrier."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rcsmld.detection.settings import DetectorSettings
from rcsmld.receiver.events import Event
from rcsmld.receiver.pipeline import Receiver
from rcsmld.receiver.records import DecodedBlock
from rcsmld.simulation.scenario import Scenario
from rcsmld.simulation.tally import Tally
from rcsmld.simulation.transmit import link_samples

# By PRB count: the CFI, and the SNR in dB at which the default detector loses about one block in ten.
_OPERATING_POINTS = {6: (3, 16.8), 15: (2, 14.4), 25: (1, 13.6), 50: (1, 13.4), 75: (1, 13.4), 100: (1, 13.3)}
_SAMPLES = 4_000_000  # for each antenna
_LEAST_SUBFRAMES = 300
# Finding the cell and designing the first filters is start-up, and is left out.
_SETTLING_SUBFRAMES = 50


def loaded_carrier(n_prb: int) -> Scenario:
    cfi, snr_db = _OPERATING_POINTS[n_prb]
    return Scenario(prb=n_prb, cfi=cfi, snr_db=snr_db, doppler_hz=70, sync_subframes="lower", max_transmissions=1)


@dataclass(frozen=True)
class Signal:
    """A file of complex64 for each antenna."""

    scenario: Scenario
    paths: list[Path]
    n_subframes: int


@contextmanager
def recorded(scenario: Scenario, n_subframes: int | None = None) -> Iterator[Signal]:
    n_subframes = n_subframes or max(_LEAST_SUBFRAMES, _SAMPLES // scenario.cell.subframe_samples // 10 * 10)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"antenna{index}.cf32") for index in range(scenario.antennas)]
        for samples, _ in link_samples(scenario, n_subframes):
            for path, antenna in zip(paths, samples, strict=True):
                with path.open("ab") as file:
                    file.write(antenna.tobytes())
        yield Signal(scenario, paths, n_subframes)


def stage_times(signal: Signal, settings: DetectorSettings, feedback: bool) -> tuple[dict[str, float], float]:
    """CPU milliseconds a subframe in each stage, without GNU Radio; and the block error rate."""
    cell, tally = signal.scenario.cell, Tally()
    receiver = Receiver(cell.sample_rate, len(signal.paths), signal.scenario.ue, settings, feedback=feedback)
    step = 25 * cell.subframe_samples
    for start in range(0, signal.n_subframes * cell.subframe_samples, step):
        if start == _SETTLING_SUBFRAMES * cell.subframe_samples:
            receiver.cpu_seconds = dict.fromkeys(receiver.cpu_seconds, 0.0)
        samples = np.stack([np.fromfile(path, np.complex64, step, offset=8 * start) for path in signal.paths])
        for item in receiver.push(samples):
            if isinstance(item, DecodedBlock):
                tally.add(item)
    timed = signal.n_subframes - _SETTLING_SUBFRAMES
    return {stage: 1e3 * seconds / timed for stage, seconds in receiver.cpu_seconds.items()}, tally.bler


def flowgraph_times(signal: Signal, **receiver_options: Any) -> tuple[float, float]:
    """Wall and CPU milliseconds a subframe of the receiver block behind file sources, on all cores."""
    from gnuradio import blocks, gr, rcsmld

    scenario, top = signal.scenario, gr.top_block()
    receiver = rcsmld.receiver(
        scenario.cell.sample_rate, len(signal.paths), scenario.rnti, scenario.tm, **receiver_options
    )
    for port, path in enumerate(signal.paths):
        top.connect(blocks.file_source(gr.sizeof_gr_complex, str(path)), (receiver, port))
    marks: list[tuple[int, float, float]] = []
    latest = 0

    def note(item: DecodedBlock | Event) -> None:
        nonlocal latest
        if isinstance(item, DecodedBlock):
            latest = item.tti

    # Only the middle is timed: before it the queues between the blocks fill, and after it they drain.
    def mark() -> None:
        if latest >= signal.n_subframes / 5 and (not marks or marks[-1][0] < min(latest, 0.7 * signal.n_subframes)):
            marks.append((latest, time.perf_counter(), time.process_time()))

    receiver.subscribe(note, mark)
    rcsmld.run(top)
    subframes, wall, cpu = np.subtract(marks[-1], marks[0])
    return 1e3 * wall / subframes, 1e3 * cpu / subframes
