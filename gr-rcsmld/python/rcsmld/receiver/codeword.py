"""One transmission of one transport block, while the decoder works on it."""

from collections.abc import Generator, Sequence
from typing import Any

import numpy as np

from rcsmld.lte.coding import dlsch
from rcsmld.lte.grant import is_sib1_subframe
from rcsmld.receiver.codeword_layout import CodewordLayout
from rcsmld.receiver.harq import NOTHING, Combination, History, must_continue
from rcsmld.receiver.records import DecodedBlock

MAX_COMBINATIONS = 3
# LLRs bear a payload out if they agree with it by this share of what its own transmission would give.
AGREEMENT = 0.4
# Within this sum of LLRs of that line, they say neither yes nor no.
UNDECIDED = 6.0
KNOWN_LLR = 100.0
_UNTRIED = dlsch.Outcome(None, None, None)

Attempt = Generator[dlsch.Request, dlsch.Outcome, None]


def run_attempts(attempts: Sequence[Attempt], iterations: int, threads: int) -> None:
    """Take independent attempts to their ends side by side, so that each native call has many code blocks."""
    outcomes: Sequence[Any] = [None] * len(attempts)
    while True:
        unfinished, requests = [], []
        for attempt, outcome in zip(attempts, outcomes, strict=True):
            try:
                requests.append(attempt.send(outcome))
            except StopIteration:
                continue
            unfinished.append(attempt)
        if not requests:
            return
        attempts, outcomes = unfinished, dlsch.decode_all(requests, iterations, threads)


class NewCodeword:
    """A first transmission that gets one attempt, as most are. It spares them the work of `Codeword`."""

    __slots__ = ("_layout", "_tti", "outcome", "request")

    def __init__(self, layout: CodewordLayout, tti: int, llr: np.ndarray) -> None:
        self._layout, self._tti, self.outcome = layout, tti, _UNTRIED
        block = layout.block
        self.request = layout.code(block.size_bits or 0, block.rv).request(llr, layout.columns, layout.scrambling)

    def conclude(self) -> tuple[DecodedBlock, History]:
        layout, (payload, soft_buffer, _) = self._layout, self.outcome
        block, size_bits = layout.block, layout.block.size_bits or 0
        combinations = (Combination(soft_buffer, 1),) if payload is None else ()
        history = History(layout.cell, self._tti, block.ndi, size_bits, payload, combinations)
        return _decoded(layout, self._tti, block.rv, size_bits, 1, payload, False), history


class Codeword:
    """Tries each way in which the transmission can be read, on each new set of LLRs, until one passes.

    `history` is that of a block which this one may continue.
    """

    def __init__(self, layout: CodewordLayout, tti: int, history: History | None) -> None:
        grant, block = layout.grant, layout.block
        self._layout, self._tti, self._history = layout, tti, history
        self._grant, self._block, self._scrambling, self.columns = grant, block, layout.scrambling, layout.columns
        self.size_bits = history.size_bits if history else block.size_bits or 0
        self.payload: bytes | None = None
        self._is_repeat = False
        self._is_sure = history is not None and must_continue(history, tti, grant)
        self._rv = block.rv

        earlier = history.combinations if history else ()
        # The transmission is always tried alone too: an earlier one may be of another block, or have been jammed.
        starts = (NOTHING, *earlier) if grant.harq_id is None else (*earlier, NOTHING)
        self._readings = [(start, block.rv) for start in starts] if self.size_bits else []
        if self._readings and grant.dci_format == "1C" and not is_sib1_subframe(tti):
            # This format has no rv field: it follows from the SI window's start, which only SIB1 tells.
            self._readings = [(NOTHING, (block.rv + step) % 4) for step in range(4)]
        self._outcomes = [_UNTRIED] * len(self._readings)
        self._transmissions = 1 + (earlier[0].transmissions if earlier else 0)

    @property
    def is_pending(self) -> bool:
        """Whether better LLRs could still change the result."""
        return self.payload is None and self.size_bits > 0

    def attempt(self, llr: np.ndarray, extrinsic: bool) -> Attempt:
        """Decode from these LLRs [n_re, >=bits], which replace those of any earlier attempt. See `run_attempts`."""
        for index, (start, rv) in enumerate(self._readings):
            soft_buffers = start.soft_buffer, self._outcomes[index].soft_buffer
            code = self._code_for(rv)
            outcome = yield code.request(llr, self.columns, self._scrambling, *soft_buffers, extrinsic and index == 0)
            if outcome.payload is None:
                self._outcomes[index] = outcome
            elif start is NOTHING or self._is_sure or self._support(outcome.payload, llr) > -UNDECIDED:
                self.payload, self._transmissions, self._rv = outcome.payload, start.transmissions + 1, rv
                break
        passed = self._history.payload if self._history else None
        if passed is None:
            return
        if self.payload is not None:
            self._is_repeat = self.payload == passed and self._grant.harq_id is not None
        elif self._is_sure or self._support(passed, llr) > UNDECIDED:
            self.payload, self._is_repeat = passed, True

    def beliefs(self) -> np.ndarray | None:
        """What decoding has shown of the scrambled bits [g], as LLRs."""
        if self.payload is not None:
            return KNOWN_LLR * self._signs(self.payload)
        extrinsic = self._outcomes[0].extrinsic if self._outcomes else None
        return None if extrinsic is None else extrinsic.clip(-KNOWN_LLR, KNOWN_LLR)

    def conclude(self) -> tuple[DecodedBlock, History | None]:
        """The result, and what to keep for the buffer's next transmission."""
        outcome = self._rv, self.size_bits, self._transmissions, self.payload, self._is_repeat
        return _decoded(self._layout, self._tti, *outcome), self._next_history()

    def _next_history(self) -> History | None:
        if not self.size_bits:
            return None
        combinations = []
        if self.payload is None:
            combinations = [
                Combination(outcome.soft_buffer, start.transmissions + 1)
                for (start, rv), outcome in zip(self._readings, self._outcomes, strict=True)
                if rv == self._block.rv and not (self._is_sure and start is NOTHING)
            ]
            combinations.sort(key=lambda combination: -combination.transmissions)
            # The longest stays, and the shortest: those are the likeliest to start with the block's first transmission.
            del combinations[1 : 1 - MAX_COMBINATIONS]
        return History(self._layout.cell, self._tti, self._block.ndi, self.size_bits, self.payload, tuple(combinations))

    def _code_for(self, rv: int) -> dlsch.TransportCode:
        return self._layout.code(self.size_bits, rv)

    def _signs(self, payload: bytes) -> np.ndarray:
        """float32 [g]: +1 where this transmission of the payload would hold a 1, and -1 elsewhere."""
        coded = self._code_for(self._rv).encode(payload)
        return (coded ^ self._scrambling[: coded.size]) * np.float32(2) - np.float32(1)

    def _support(self, payload: bytes, llr: np.ndarray) -> float:
        """Positive if this transmission's own LLRs are those of the payload, negative if they are another's."""
        places = self._code_for(self._rv).telltale_bits()
        received = np.nan_to_num(llr[:, self.columns].ravel()[places]).clip(-KNOWN_LLR, KNOWN_LLR)
        expected = received * np.tanh(received / 2)
        return float((self._signs(payload)[places] * received - AGREEMENT * expected).sum())


def _decoded(layout: CodewordLayout, tti: int, *outcome: Any) -> DecodedBlock:
    """`outcome` holds the fields from rv on."""
    grant, block = layout.grant, layout.block
    return DecodedBlock(tti, grant.rnti, grant.harq_id, block.index, block.codeword, block.layers, block.mcs, *outcome)
