"""From the detector's LLRs to transport blocks."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from rcsmld.detection.settings import DetectorSettings
from rcsmld.detection.stages import stages_for
from rcsmld.errors import UserError
from rcsmld.lte.cell import Cell
from rcsmld.lte.coding.dlsch import decode_all, soft_buffer_limit
from rcsmld.lte.grant import Grant
from rcsmld.lte.ue import UeConfig
from rcsmld.receiver import harq
from rcsmld.receiver.codeword import Codeword, NewCodeword, run_attempts
from rcsmld.receiver.codeword_layout import CodewordLayout, codeword_layouts
from rcsmld.receiver.feedback import further_llrs
from rcsmld.receiver.records import DecodedBlock

__all__ = ["TransportDecoder"]

MAX_ITERATIONS = 64
MAX_FEEDBACK_PASSES = 16
DEFAULT_FEEDBACK_PASSES = 6


class _Reception(NamedTuple):
    """A grant whose blocks may take several attempts."""

    codewords: list[Codeword]
    llr: np.ndarray
    further_llrs: Iterator[np.ndarray] | None


class _Batch:
    """Grants that do not depend on each other's results, and so are decoded together."""

    def __init__(self) -> None:
        self.keys: list[harq.BufferKey] = []
        self.codewords: list[Codeword | NewCodeword] = []  # one for each key
        self.new: list[NewCodeword] = []
        self.receptions: list[_Reception] = []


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
        self._ndis: dict[harq.BufferKey, int] = {}  # of each buffer's latest grant, decoded or not

    def reset(self) -> None:
        """Forget every earlier transmission."""
        self._buffers.clear()
        self._ndis.clear()

    def decode(
        self, cell: Cell, tti: int, grant: Grant, llr: np.ndarray, model: np.ndarray | None = None
    ) -> list[DecodedBlock]:
        """One result for each of the grant's blocks.

        `llr` is float32 [n_re, >=bits], a row for each RE in mapping order. `model` holds the same REs as the
        detector's ingest stage wrote them; feedback needs it.
        """
        return self.decode_many([(cell, tti, grant, llr, model)])

    def decode_many(self, grants: Iterable[Sequence[Any]]) -> list[DecodedBlock]:
        """As `decode` on each tuple of its arguments in turn. Only a retransmission waits for earlier results."""
        results: list[DecodedBlock] = []
        batch, ndis = _Batch(), self._ndis
        for cell, tti, grant, llr, *rest in grants:
            llr, model = np.asarray(llr), rest[0] if rest else None
            layouts = self._checked_layouts(cell, tti, grant, llr, model)
            keys, is_new = [], grant.harq_id is not None
            for block in grant.blocks:
                keys.append(key := harq.buffer_key(tti, grant, block))
                is_new = is_new and ndis.get(key) != block.ndi and bool(block.size_bits)
                ndis[key] = block.ndi
            if not is_new and any(key in batch.keys for key in keys):
                results += self._finish(batch)
                batch = _Batch()
            batch.keys += keys
            settings = self.feedback if model is not None and self.feedback_passes else None
            if is_new and settings is None:
                new = [NewCodeword(layout, tti, llr) for layout in layouts]
                batch.new += new
                batch.codewords += new
                continue
            codewords = [
                Codeword(layout, tti, None if is_new else self._continued(key, tti, layout))
                for key, layout in zip(keys, layouts, strict=True)
            ]
            further = None
            if settings is not None and model is not None:
                further = further_llrs(stages_for(grant.bits_per_layer, settings), model, codewords)
            batch.codewords += codewords
            batch.receptions.append(_Reception(codewords, llr, further))
        return results + self._finish(batch)

    def _checked_layouts(
        self, cell: Cell, tti: int, grant: Grant, llr: np.ndarray, model: np.ndarray | None
    ) -> tuple[CodewordLayout, ...]:
        layouts = codeword_layouts(cell, tti % 10, grant, len(llr) if llr.ndim == 2 else 0, self._n_ir)
        bits = layouts[-1].columns.stop
        if llr.ndim != 2 or llr.shape[1] < bits:
            raise UserError(f"llr must have a row of at least {bits} values for each RE, not the shape {llr.shape}")
        if model is not None and len(model) != len(llr):
            raise UserError(f"model has {len(model)} rows, and llr {len(llr)}; both need one for each RE")
        return layouts

    def _continued(self, key: harq.BufferKey, tti: int, layout: CodewordLayout) -> harq.History | None:
        history = self._buffers.get(key)
        return history if history and harq.may_continue(history, layout.cell, tti, layout.grant, layout.block) else None

    def _finish(self, batch: _Batch) -> list[DecodedBlock]:
        if batch.new:
            outcomes = decode_all([codeword.request for codeword in batch.new], self.max_iterations, self.threads)
            for new, outcome in zip(batch.new, outcomes, strict=True):
                new.outcome = outcome
        attempts = [
            codeword.attempt(llr, extrinsic=further is not None)
            for codewords, llr, further in batch.receptions
            for codeword in codewords
        ]
        run_attempts(attempts, self.max_iterations, self.threads)
        self._feed_back([(codewords, further) for codewords, _, further in batch.receptions if further is not None])
        results = []
        for key, codeword in zip(batch.keys, batch.codewords, strict=True):
            result, self._buffers[key] = codeword.conclude()
            results.append(result)
        return results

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
