"""From the detector's LLRs to transport blocks."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import Any

import numpy as np

from rcsmld.detection.settings import DetectorSettings
from rcsmld.detection.stages import stages_for
from rcsmld.errors import UserError
from rcsmld.lte.cell import Cell
from rcsmld.lte.coding.dlsch import soft_buffer_limit
from rcsmld.lte.grant import SI_RNTI, Grant
from rcsmld.lte.ue import UeConfig
from rcsmld.receiver import harq
from rcsmld.receiver.codeword import Codeword
from rcsmld.receiver.feedback import further_llrs
from rcsmld.receiver.records import DecodedBlock

__all__ = ["TransportDecoder"]

MAX_ITERATIONS = 64
MAX_FEEDBACK_PASSES = 16
DEFAULT_FEEDBACK_PASSES = 6


class TransportDecoder:
    """Layer demapping, descrambling, HARQ combining, turbo decoding and the CRC, for one UE and system information.

    `max_iterations` counts full turbo iterations; a code block stops as soon as its CRC passes. With `feedback`, a
    grant that has a failed block is detected again with those settings, up to `feedback_passes` times while that
    makes progress. Results depend neither on `threads` nor on how the grants are shared between calls.
    """

    def __init__(
        self,
        ue: UeConfig | None,
        max_iterations: int = 8,
        threads: int = 1,
        feedback: DetectorSettings | None = None,
        feedback_passes: int = DEFAULT_FEEDBACK_PASSES,
    ) -> None:
        if max_iterations not in range(1, MAX_ITERATIONS + 1):
            raise UserError(f"max_iterations must be 1 to {MAX_ITERATIONS}, not {max_iterations!r}")
        if threads < 1:
            raise UserError(f"threads must be at least 1, not {threads!r}")
        if feedback_passes not in range(MAX_FEEDBACK_PASSES + 1):
            raise UserError(f"feedback_passes must be 0 to {MAX_FEEDBACK_PASSES}, not {feedback_passes!r}")
        self.max_iterations, self.threads = int(max_iterations), int(threads)
        self.feedback, self.feedback_passes = feedback, int(feedback_passes)
        self._n_ir = soft_buffer_limit(ue)
        self._buffers: dict[harq.BufferKey, harq.History | None] = {}
        self._pool: ThreadPoolExecutor | None = None

    def reset(self) -> None:
        """Forget every earlier transmission."""
        self._buffers.clear()

    def decode(
        self, cell: Cell, tti: int, grant: Grant, llr: np.ndarray, model: np.ndarray | None = None
    ) -> list[DecodedBlock]:
        """One result for each of the grant's blocks.

        `llr` is float32 [n_re, >=bits], a row for each RE in mapping order. `model` holds the same REs as the
        detector's ingest stage wrote them; feedback needs it.
        """
        return self._decode(self.threads, cell, tti, grant, llr, model)

    def decode_many(self, grants: Iterable[Sequence[Any]]) -> list[DecodedBlock]:
        """As `decode` on each tuple of its arguments in turn, with different HARQ processes on different threads."""
        jobs = list(grants)
        by_process = defaultdict(list)
        for place, job in enumerate(jobs):
            by_process[job[2].harq_id].append(place)
        if self.threads == 1 or len(by_process) < 2:
            return [block for job in jobs for block in self.decode(*job)]

        results: list[list[DecodedBlock]] = [[] for _ in jobs]
        queues = list(by_process.values())
        threads_each = max(1, self.threads // len(queues))
        waiting = iter(queues)

        def work() -> None:
            for places in waiting:
                for place in places:
                    results[place] = self._decode(threads_each, *jobs[place])

        self._pool = self._pool or ThreadPoolExecutor(self.threads - 1, "rcsmld-decoder")
        workers = [self._pool.submit(work) for _ in range(min(self.threads, len(queues)) - 1)]
        try:
            work()
        finally:
            for worker in workers:
                worker.result()
        return [block for blocks in results for block in blocks]

    def _decode(
        self, threads: int, cell: Cell, tti: int, grant: Grant, llr: np.ndarray, model: np.ndarray | None = None
    ) -> list[DecodedBlock]:
        bits = sum([block.bits_per_symbol * block.layers for block in grant.blocks])
        llr = np.asarray(llr)
        if llr.ndim != 2 or llr.shape[1] < bits:
            raise UserError(f"llr must have a row of at least {bits} values for each RE, not the shape {llr.shape}")
        if model is not None and len(model) != len(llr):
            raise UserError(f"model has {len(model)} rows, and llr {len(llr)}; both need one for each RE")
        n_ir = None if grant.rnti == SI_RNTI else self._n_ir

        codewords: dict[harq.BufferKey, Codeword] = {}
        columns = slice(0, 0)
        for block in grant.blocks:
            key = harq.buffer_key(tti, grant, block)
            history = self._buffers.get(key)
            if history and not harq.may_continue(history, cell, tti, grant, block):
                history = None
            columns = slice(columns.stop, columns.stop + block.bits_per_symbol * block.layers)
            codewords[key] = Codeword(cell, tti, grant, block, columns, len(llr), n_ir, history)

        further: Iterable[np.ndarray] = ()
        passes = 0
        if self.feedback is not None and model is not None:
            passes = self.feedback_passes
            further = further_llrs(stages_for(grant.bits_per_layer, self.feedback), model, list(codewords.values()))
        pending = list(codewords.values())
        for done, latest in enumerate(chain([llr], further)):
            for codeword in pending:
                codeword.attempt(latest, self.max_iterations, threads, extrinsic=done < passes)
            pending = [codeword for codeword in pending if codeword.is_pending]
            if not pending or done == passes:
                break

        for key, codeword in codewords.items():
            self._buffers[key] = codeword.history()
        return [codeword.result() for codeword in codewords.values()]
