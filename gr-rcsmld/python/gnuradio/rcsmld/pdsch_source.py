"""An LTE FDD downlink to one UE, as time samples."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio.rcsmld.base import WORK_DONE, Block, check_range
from gnuradio.rcsmld.messages import block_from_pdu
from gnuradio.rcsmld.output_queue import OutputQueue
from gnuradio.rcsmld.pacer import Pacer
from gnuradio.rcsmld.pmt_bytes import bytes_from_pmt

from rcsmld.errors import UserError
from rcsmld.lte import ofdm
from rcsmld.lte.cell import TTI_PERIOD, Cell
from rcsmld.lte.grant import HARQ_PROCESSES
from rcsmld.lte.scheduler import Scheduler
from rcsmld.lte.transmitter import ScheduledSubframe, build_grids
from rcsmld.lte.ue import UeConfig

_SAMPLES_AT_ONCE = 80_000
_PACED_SUBFRAMES_AT_ONCE = 40


class pdsch_source(Block):
    """One output per antenna port, at 15 kHz times the FFT size (1.92 Msps for 6 PRB). It starts at SFN 0.

    Message inputs: `pdus`, the user's packets, which go out ahead of any random data; and `harq`, for a receiver's
    `results`. With max_transmissions above 1 the source waits for each answer, for at most `feedback_timeout` seconds.
    It ends after `n_subframes`; with 0, only when random_data is off, the sender of `pdus` has ended and all is sent.
    `paced` holds it to real time. `options` are further arguments of rcsmld.lte.scheduler.Scheduler.
    """

    def __init__(
        self,
        n_prb: int = 6,
        n_ports: int = 4,
        tm: int = 3,
        rank: int = 4,
        mcs: int | Sequence[int] = 16,
        *,
        pci: int = 1,
        rnti: int = 0x1234,
        p_a_db: float | None = None,
        p_b: int | None = None,
        qam256: bool = False,
        extended_cp: bool = False,
        random_data: bool = True,
        max_transmissions: int = 1,
        feedback_timeout: float = 1.0,
        n_subframes: int = 0,
        paced: bool = False,
        seed: int = 0,
        **options: Any,
    ) -> None:
        self.cell = Cell(pci, n_prb, n_ports, extended_cp)
        self.ue = UeConfig(rnti, tm, p_a_db, p_b, qam256=qam256)
        options |= {"random_data": random_data, "max_transmissions": max_transmissions, "seed": seed}
        self._scheduler = Scheduler(self.cell, self.ue, rank=rank, mcs=mcs, **options)
        self._n_subframes = check_range("n_subframes", n_subframes, 0, 2**62)
        super().__init__("pdsch_source", None, [np.complex64] * n_ports)
        self._random_data, self._feedback_timeout = random_data, feedback_timeout
        self._pacer = Pacer(self.cell.sample_rate) if paced else None
        self._batch = _PACED_SUBFRAMES_AT_ONCE if paced else max(2, _SAMPLES_AT_ONCE // self.cell.subframe_samples)
        for port in range(n_ports):
            self.set_min_output_buffer(port, 3 * self._batch * self.cell.subframe_samples)
        self._queue = OutputQueue(self)
        self._wanted = rank, mcs
        self._sent = self._last_tti = 0
        self._heard_tti: int | None = None
        self._waiting_since: float | None = None
        self._open_loop = self._senders_ended = False
        self.on_message("pdus", self._queue_packet)
        self.on_message("harq", self._acknowledge)
        # The scheduler would end the source as soon as a sender ends, with packets still unsent.
        self.on_message("system", self._note_end)

    def set_mcs(self, mcs: int | Sequence[int]) -> None:
        self._wanted = self._wanted[0], mcs

    def set_rank(self, rank: int) -> None:
        self._wanted = rank, self._wanted[1]

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        if not self._queue:
            if self._has_ended():
                return WORK_DONE
            self._follow_settings()
            if subframes := self._next_subframes():
                samples = ofdm.modulate(self.cell, build_grids(self.cell, self.ue, subframes))
                if self._pacer:
                    self._pacer.wait(samples.shape[1])
                self._queue.append(list(samples))
        return self._queue.write(outputs)

    def _has_ended(self) -> bool:
        if self._n_subframes:
            return self._sent == self._n_subframes
        # A whole frame lets a receiver find the cell, however few the packets were.
        is_idle = self._senders_ended and self._scheduler.idle and self._sent > 0 and self._sent % 10 == 0
        return is_idle and not self._random_data

    def _follow_settings(self) -> None:
        wanted, current = self._wanted, (self._scheduler.rank, self._scheduler.mcs)
        if wanted != current:
            try:
                self._scheduler.configure(*wanted)
            except UserError as error:
                # A slider that is moved too far should not end a live link.
                self.logger.warn(f"keeping rank {current[0]} and MCS {current[1]}: {error}")
                self._wanted = current

    def _next_subframes(self) -> list[ScheduledSubframe]:
        subframes: list[ScheduledSubframe] = []
        while len(subframes) < self._batch and not self._has_ended() and not self._must_wait():
            subframes.append(self._scheduler.next())
            self._sent, self._last_tti = self._sent + 1, subframes[-1].tti
        return subframes

    def _must_wait(self) -> bool:
        # Answers come in order, so one for a later subframe means that the receiver missed this grant.
        overtaken = self._heard_tti is not None and (self._last_tti - self._heard_tti) % TTI_PERIOD < HARQ_PROCESSES - 1
        if self._open_loop or overtaken or not self._scheduler.waiting:
            self._waiting_since = None
            return False
        self._waiting_since = self._waiting_since or time.monotonic()
        if time.monotonic() - self._waiting_since > self._feedback_timeout:
            self.logger.warn(f"nothing on the harq port for {self._feedback_timeout:g} s: taking silence as failure")
            self._open_loop = True
        return not self._open_loop

    def _acknowledge(self, message: Any) -> None:
        block = block_from_pdu(message)
        if block.rnti == self.ue.rnti and block.harq_id is not None:
            self._scheduler.acknowledge(block.harq_id, block.index, block.crc_ok, block.tti)
            self._heard_tti, self._waiting_since, self._open_loop = block.tti, None, False

    def _queue_packet(self, message: Any) -> None:
        if not pmt.is_pair(message) or not pmt.is_u8vector(pmt.cdr(message)):
            raise UserError("the pdus port takes PDUs of bytes: pairs of metadata and a u8vector")
        self._scheduler.queue_payload(bytes_from_pmt(pmt.cdr(message)))

    def _note_end(self, message: Any) -> None:
        self._senders_ended = True
