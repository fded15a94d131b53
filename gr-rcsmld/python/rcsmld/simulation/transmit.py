"""What the receiver's antennas get from an emulated link."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rcsmld.channel import ChannelEmulator
from rcsmld.lte import ofdm
from rcsmld.lte.transmitter import ScheduledSubframe, build_grids
from rcsmld.simulation.scenario import Scenario

__all__ = ["link_samples", "over_the_air"]

_SUBFRAMES_AT_ONCE = 10


def over_the_air(scenario: Scenario, emulator: ChannelEmulator, subframes: Sequence[ScheduledSubframe]) -> np.ndarray:
    """complex64 [antennas, n] at the cell's nominal rate."""
    cell = scenario.cell
    return emulator.process(ofdm.modulate(cell, build_grids(cell, scenario.ue, subframes)))


def link_samples(
    scenario: Scenario, n_subframes: int, seed: int = 0, **scheduler_options: Any
) -> Iterator[tuple[np.ndarray, list[ScheduledSubframe]]]:
    """Received samples [antennas, n], a frame at a time, each with the subframes that were sent.

    Nobody answers, so every block is sent once. `scheduler_options`, such as `system_information`, go to Scheduler.
    """
    scheduler = scenario.scheduler(seed, max_transmissions=1, **scheduler_options)
    emulator = scenario.emulator(seed)
    for start in range(0, n_subframes, _SUBFRAMES_AT_ONCE):
        subframes = [scheduler.next() for _ in range(min(_SUBFRAMES_AT_ONCE, n_subframes - start))]
        yield over_the_air(scenario, emulator, subframes), subframes
