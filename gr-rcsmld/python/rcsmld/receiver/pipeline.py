"""The whole receiver without GNU Radio: samples in, transport blocks and events out."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby

import numpy as np

from rcsmld.allocator import keep_freed_memory
from rcsmld.detection.settings import DetectorSettings
from rcsmld.detection.stages import MODEL_WIDTH, stages_for
from rcsmld.lte.cell import Cell
from rcsmld.lte.grant import Grant
from rcsmld.lte.ue import UeConfig
from rcsmld.receiver.decoder import TransportDecoder
from rcsmld.receiver.demapper import Demapper
from rcsmld.receiver.events import Event, LockLost
from rcsmld.receiver.records import Allocation, DecodedBlock, Subframes
from rcsmld.receiver.sync import FrontEnd

__all__ = ["STAGES", "Receiver", "detect"]

STAGES = ("front end", "demapper", "detector", "decoder")
_SECONDS_AT_ONCE = 0.02  # so that memory does not grow with the length of a push

Detected = tuple[Cell, int, Grant, np.ndarray, np.ndarray | None]


def detect(allocation: Allocation, settings: DetectorSettings, keep_model: bool = False) -> Detected:
    """The arguments of `TransportDecoder.decode`. Decoder feedback needs the model."""
    stages = stages_for(allocation.grant.bits_per_layer, settings)
    llr = np.empty((len(allocation.y), sum(allocation.grant.bits_per_layer)), np.float32)
    inputs = allocation.y, allocation.h, allocation.noise_var, allocation.ce_var
    model = None
    if keep_model:
        model = np.empty((len(llr), MODEL_WIDTH), np.float32)
        stages.ingest(*inputs, model)
        stages.detect_model(model, llr)
    else:
        stages.detect(*inputs, llr)
    return allocation.cell, allocation.tti, allocation.grant, llr, model


class Receiver:
    """Decodes system information, and the data of `ue` if one is given.

    `pci` and `known_cell` are the front end's. With `feedback`, a block that fails is detected again with what the
    turbo decoder has learnt. `cpu_seconds` holds the process's CPU time so far in each of STAGES.
    """

    def __init__(
        self,
        sample_rate: float,
        n_antennas: int,
        ue: UeConfig | None = None,
        detector: DetectorSettings | None = None,
        *,
        pci: int | None = None,
        known_cell: Cell | None = None,
        max_iterations: int = 8,
        feedback: bool = False,
    ) -> None:
        keep_freed_memory()
        self._settings, self._feedback = detector or DetectorSettings(), feedback
        self._front_end = FrontEnd(sample_rate, n_antennas, pci=pci, known_cell=known_cell)
        self._demapper = Demapper(ue, self._settings.tx_evm)
        self._decoder = TransportDecoder(
            ue, max_iterations, threads=self._settings.threads, feedback=self._settings if feedback else None
        )
        self._samples_at_once = round(sample_rate * _SECONDS_AT_ONCE)
        self.cpu_seconds = dict.fromkeys(STAGES, 0.0)

    def push(self, samples: np.ndarray) -> list[DecodedBlock | Event]:
        """The next samples, complex [antennas, n]."""
        samples = np.atleast_2d(samples)
        output = []
        for start in range(0, samples.shape[1], self._samples_at_once):
            with self._timed("front end"):
                found = self._front_end.push(samples[:, start : start + self._samples_at_once])
            output += self._receive(found)
        return output

    def mark_gap(self) -> None:
        """Samples were lost between the last push and the next."""
        self._front_end.mark_gap()

    def finish(self) -> list[DecodedBlock | Event]:
        """Whatever was held back, at the end of the input."""
        with self._timed("front end"):
            found = self._front_end.finish()
        output = self._receive(found)
        with self._timed("demapper"):
            demapped = self._demapper.finish()
        return output + self._decode(demapped)

    def _receive(self, found: Sequence[Subframes | Event]) -> list[DecodedBlock | Event]:
        output = []
        for item in found:
            with self._timed("demapper"):
                if isinstance(item, Subframes):
                    demapped = self._demapper.push(item)
                else:
                    demapped = [*(self._demapper.flush() if isinstance(item, LockLost) else []), item]
            output += self._decode(demapped)
        return output

    def _decode(self, demapped: list[Allocation | Event]) -> list[DecodedBlock | Event]:
        output: list[DecodedBlock | Event] = []
        for _, group in groupby(demapped, type):
            run = list(group)
            with self._timed("detector"):
                detected = [
                    detect(item, self._settings, self._feedback) for item in run if isinstance(item, Allocation)
                ]
            with self._timed("decoder"):
                output += self._decoder.decode_many(detected) if detected else []
            output += [item for item in run if not isinstance(item, Allocation)]
        return output

    @contextmanager
    def _timed(self, stage: str) -> Iterator[None]:
        start = time.process_time()
        yield
        self.cpu_seconds[stage] += time.process_time() - start
