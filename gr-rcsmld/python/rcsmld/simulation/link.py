"""A coded link with HARQ, through time samples. Timing is perfect, and grants and feedback never get lost."""

from collections import deque

import numpy as np

from rcsmld.lte import ofdm
from rcsmld.lte.cell import TTI_PERIOD
from rcsmld.lte.grant import HARQ_PROCESSES
from rcsmld.lte.transmitter import ScheduledSubframe
from rcsmld.receiver.decoder import TransportDecoder
from rcsmld.receiver.estimation import ChannelEstimate, ChannelEstimator
from rcsmld.receiver.extraction import extract
from rcsmld.receiver.pipeline import detect
from rcsmld.receiver.records import Subframes
from rcsmld.simulation.contender import Contender
from rcsmld.simulation.scenario import Scenario
from rcsmld.simulation.tally import Tally
from rcsmld.simulation.transmit import over_the_air

__all__ = ["run_link"]

# Subframes without data, in which the estimator settles. A perfect receiver waits as long, to meet the same fading.
_LEAD_IN = 20


def run_link(scenario: Scenario, contender: Contender, n_subframes: int, seed: int) -> Tally:
    """Count the blocks that are first sent within `n_subframes`, each to the end of its HARQ process.

    The seed alone fixes the fading, the noise, and the data of a block that is new in a given subframe.
    """
    link = _Link(scenario, contender, _LEAD_IN + n_subframes, seed)
    link.send([ScheduledSubframe(tti, scenario.cfi) for tti in range(_LEAD_IN)])
    while not link.finished:
        link.send(link.schedule())
    return link.tally


class _Link:
    def __init__(self, scenario: Scenario, contender: Contender, end: int, seed: int) -> None:
        self.tally = Tally()
        self._scenario, self._contender, self._cell, self._ue = scenario, contender, scenario.cell, scenario.ue
        self._scheduler = scenario.scheduler(seed, first_subframe=_LEAD_IN)
        self._emulator = scenario.emulator(seed)
        self._estimator = ChannelEstimator(contender.detector.tx_evm) if contender.estimated else None
        self._decoder = TransportDecoder(self._ue, feedback=contender.detector if contender.feedback else None)
        self._end, self._sent = end, 0
        self._in_the_air: deque[ScheduledSubframe] = deque()
        self._counted: set[tuple[int | None, int]] = set()  # HARQ process and index of the unfinished blocks that count

    @property
    def finished(self) -> bool:
        return self._sent - len(self._in_the_air) >= self._end and not self._counted

    def schedule(self) -> list[ScheduledSubframe]:
        """As many subframes as can go out before feedback is needed."""
        subframes: list[ScheduledSubframe] = []
        while len(subframes) < HARQ_PROCESSES and not self._scheduler.waiting:
            subframes.append(self._scheduler.next())
        return subframes

    def send(self, subframes: list[ScheduledSubframe]) -> None:
        samples = over_the_air(self._scenario, self._emulator, subframes)
        first, self._sent = self._sent, self._sent + len(subframes)
        self._in_the_air += subframes
        for estimate in self._estimates(samples, first, len(subframes)):
            for index in range(len(estimate)):
                self._receive(estimate, index)

    def _estimates(self, samples: np.ndarray, first: int, count: int) -> list[ChannelEstimate]:
        grids = Subframes(self._cell, first % TTI_PERIOD, ofdm.demodulate(self._cell, samples), True)
        if self._estimator:
            return self._estimator.push(grids)
        channel = self._emulator.true_channel(self._cell, first, count)
        return [ChannelEstimate.known(grids, channel, self._emulator.noise_var)]

    def _receive(self, estimate: ChannelEstimate, index: int) -> None:
        in_time = self._sent - len(self._in_the_air) < self._end
        subframe = self._in_the_air.popleft()
        for transmission in subframe.transmissions:
            grant = transmission.grant
            assert grant.harq_id is not None
            keys = [(grant.harq_id, block.index) for block in grant.blocks]
            if in_time:
                self._counted.update(keys)
            passed = [True] * len(keys)
            if not self._counted.isdisjoint(keys):
                allocation = extract(estimate, index, self._ue, subframe.cfi, grant)
                blocks = self._decoder.decode(*detect(allocation, self._contender.detector, self._contender.feedback))
                passed = [block.payload == sent for block, sent in zip(blocks, transmission.payloads, strict=True)]
            for key, payload, attempt, ok in zip(
                keys, transmission.payloads, transmission.attempts, passed, strict=True
            ):
                self._scheduler.acknowledge(*key, ok)
                if key in self._counted:
                    self.tally.count(8 * len(payload), attempt, ok)
                    if ok or attempt == self._scenario.max_transmissions:
                        self._counted.remove(key)
