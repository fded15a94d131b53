"""From the detector's LLRs to transport blocks."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from rcsmld.detection.settings import DetectorSettings
from rcsmld.detection.stages import stages_for
from rcsmld.errors import UserError
from rcsmld.lte.cell import Cell
from rcsmld.lte.coding.dlsch import soft_buffer_limit
from rcsmld.lte.grant import SI_RNTI, Grant
from rcsmld.lte.ue import UeConfig
from rcsmld.receiver import harq
from rcsmld.receiver.codeword import Codeword, run_attempts
from rcsmld.receiver.feedback import further_llrs
from rcsmld.receiver.records import DecodedBlock

__all__ = ["TransportDecoder"]

MAX_ITERATIONS = 64
MAX_FEEDBACK_PASSES = 16
DEFAULT_FEEDBACK_PASSES = 6


class _Reception(NamedTuple):
    """One grant, while it is decoded."""

    codewords: list[Codeword]
    llr: np.ndarray
    further_llrs: Iterator[np.ndarray] | None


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
        return self.decode_many([(cell, tti, grant, llr, model)])

    def decode_many(self, grants: Iterable[Sequence[Any]]) -> list[DecodedBlock]:
        """As `decode` on each tuple of its arguments in turn. Grants that share no HARQ buffer are decoded together."""
        results: list[DecodedBlock] = []
        receptions: list[_Reception] = []
        in_use: dict[harq.BufferKey, Codeword] = {}
        for cell, tti, grant, *soft_values in grants:
            keys = [harq.buffer_key(tti, grant, block) for block in grant.blocks]
            if not in_use.keys().isdisjoint(keys):
                results += self._finish(receptions, in_use)
                receptions, in_use = [], {}
            receptions.append(self._begin(keys, cell, tti, grant, *soft_values))
            in_use.update(zip(keys, receptions[-1].codewords, strict=True))
        return results + self._finish(receptions, in_use)

    def _begin(
        self,
        keys: list[harq.BufferKey],
        cell: Cell,
        tti: int,
        grant: Grant,
        llr: np.ndarray,
        model: np.ndarray | None = None,
    ) -> _Reception:
        bits = sum([block.bits_per_symbol * block.layers for block in grant.blocks])
        llr = np.asarray(llr)
        if llr.ndim != 2 or llr.shape[1] < bits:
            raise UserError(f"llr must have a row of at least {bits} values for each RE, not the shape {llr.shape}")
        if model is not None and len(model) != len(llr):
            raise UserError(f"model has {len(model)} rows, and llr {len(llr)}; both need one for each RE")
        n_ir = None if grant.rnti == SI_RNTI else self._n_ir

        codewords = []
        columns = slice(0, 0)
        for key, block in zip(keys, grant.blocks, strict=True):
            history = self._buffers.get(key)
            if history and not harq.may_continue(history, cell, tti, grant, block):
                history = None
            columns = slice(columns.stop, columns.stop + block.bits_per_symbol * block.layers)
            codewords.append(Codeword(cell, tti, grant, block, columns, len(llr), n_ir, history))
        if self.feedback is None or model is None or not self.feedback_passes:
            return _Reception(codewords, llr, None)
        stages = stages_for(grant.bits_per_layer, self.feedback)
        return _Reception(codewords, llr, further_llrs(stages, model, codewords))

    def _finish(self, receptions: list[_Reception], in_use: dict[harq.BufferKey, Codeword]) -> list[DecodedBlock]:
        attempts = [
            codeword.attempt(llr, extrinsic=further is not None)
            for codewords, llr, further in receptions
            for codeword in codewords
        ]
        run_attempts(attempts, self.max_iterations, self.threads)
        self._feed_back([(codewords, further) for codewords, _, further in receptions if further is not None])
        for key, codeword in in_use.items():
            self._buffers[key] = codeword.history()
        return [codeword.result() for codeword in in_use.values()]

    def _feed_back(self, grants: list[tuple[list[Codeword], Iterator[np.ndarray]]]) -> None:
        for passes_left in reversed(range(self.feedback_passes)):
            attempts = []
            for codewords, further in grants:
                pending = [codeword for codeword in codewords if codeword.is_pending]
                if pending and (llr := next(further, None)) is not None:
                    attempts += [codeword.attempt(llr, extrinsic=passes_left > 0) for codeword in pending]
            if not attempts:
                return
            run_attempts(attempts, self.max_iterations, self.threads)
