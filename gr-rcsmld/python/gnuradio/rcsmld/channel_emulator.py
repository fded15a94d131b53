"""A fading MIMO channel on time samples."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pmt
from gnuradio.rcsmld.base import WORK_CALLED_PRODUCE, Block
from gnuradio.rcsmld.output_queue import OutputQueue
from gnuradio.rcsmld.tags import NOISE_VAR

from rcsmld.channel import ChannelEmulator, ChannelSettings
from rcsmld.channel.correlation import Correlation
from rcsmld.errors import UserError
from rcsmld.lte.cell import Cell

_BATCH = 32_768
_MOST_SAMPLES = 3 * _BATCH


class channel_emulator(Block):
    """Transmit EVM, multipath with Jakes Doppler, frequency offset and noise; see rcsmld.channel.ChannelSettings.

    `n_tx` inputs and `n_rx` outputs. With `true_channel`, the cell whose subframe 0 starts the input, a further output
    carries the channel of every resource element, for a receiver that has been given the same cell as `known_cell`.
    """

    def __init__(
        self,
        n_tx: int = 4,
        n_rx: int = 4,
        sample_rate: float = 1.92e6,
        profile: str = "ETU",
        doppler_hz: float = 70.0,
        correlation: Correlation = "low",
        snr_db: float = 30.0,
        tx_evm: float = 0.0,
        cfo_hz: float = 0.0,
        seed: int = 0,
        true_channel: Cell | None = None,
    ) -> None:
        self._settings = ChannelSettings(profile, doppler_hz, correlation, snr_db, tx_evm, cfo_hz)
        self._emulator = ChannelEmulator(n_tx, n_rx, sample_rate, self._settings, seed)
        if true_channel and (true_channel.n_ports, true_channel.sample_rate) != (n_tx, sample_rate):
            raise UserError(f"true_channel must be a cell of {n_tx} ports at {sample_rate:g} samples a second")
        super().__init__("channel_emulator", [np.complex64] * n_tx, [np.complex64] * (n_rx + bool(true_channel)))
        self.work_in_batches(_BATCH)
        self._n_rx, self._cell = n_rx, true_channel
        self._channel_queue = OutputQueue(self, first_port=n_rx)
        self._samples = self._subframes = 0
        if true_channel:
            per_subframe = true_channel.n_symbols * n_rx * n_tx * true_channel.n_subcarriers
            self.set_min_output_buffer(n_rx, 4 * per_subframe + 8 * _BATCH)

    def set_profile(self, profile: str) -> None:
        self._change(profile=profile)

    def set_doppler_hz(self, doppler_hz: float) -> None:
        self._change(doppler_hz=doppler_hz)

    def set_correlation(self, correlation: Correlation) -> None:
        self._change(correlation=correlation)

    def set_snr_db(self, snr_db: float) -> None:
        self._change(snr_db=snr_db)

    def set_tx_evm(self, tx_evm: float) -> None:
        self._change(tx_evm=tx_evm)

    def set_cfo_hz(self, cfo_hz: float) -> None:
        self._change(cfo_hz=cfo_hz)

    def _change(self, **changes: Any) -> None:
        self._settings = replace(self._settings, **changes)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._channel_queue else 1] * ninputs

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        if not self._channel_queue:
            if (settings := self._settings) is not self._emulator.settings:
                self._emulator.update(settings)
            count = min(len(outputs[0]), _MOST_SAMPLES, *map(len, inputs))
            received = [items[:count] for items in outputs[: self._n_rx]]
            self._emulator.process_into([items[:count] for items in inputs], received)
            for port in range(self._n_rx):
                self.produce(port, count)
            self.consume_each(count)
            self._samples += count
            if self._cell:
                self._queue_true_channel(self._cell)
        if self._channel_queue:
            self.produce(self._n_rx, self._channel_queue.write(outputs))
        return WORK_CALLED_PRODUCE

    def _queue_true_channel(self, cell: Cell) -> None:
        if count := self._samples // cell.subframe_samples - self._subframes:
            h = self._emulator.true_channel(cell, self._subframes, count)
            self._channel_queue.append([h.reshape(-1)], [(0, NOISE_VAR, pmt.from_double(self._emulator.noise_var))])
            self._subframes += count
