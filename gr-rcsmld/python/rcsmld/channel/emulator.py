"""The channel emulator, which works on time samples."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

import rcsmld._channel as _channel
from rcsmld.channel.fading import Fading, static_gains
from rcsmld.channel.paths import PROFILES, Paths, paths_for
from rcsmld.channel.settings import ChannelSettings
from rcsmld.errors import UserError
from rcsmld.lte.cell import SUBCARRIER_HZ, Cell
from rcsmld.lte.ofdm import subcarrier_frequencies, symbol_starts

MAX_ANTENNAS = 8
_REMEMBERED_UPDATES = 1024


@dataclass(frozen=True)
class _Stretch:
    """The time from one change of settings to the next."""

    settings: ChannelSettings
    first_sample: int
    first_fading_cycle: float
    first_carrier_turn: float
    sample_rate: float

    def fading_cycles(self, samples: np.ndarray) -> np.ndarray:
        return self.first_fading_cycle + (samples - self.first_sample) * (self.settings.doppler_hz / self.sample_rate)

    def carrier_turns(self, samples: np.ndarray) -> np.ndarray:
        turns = self.first_carrier_turn + (samples - self.first_sample) * (self.settings.cfo_hz / self.sample_rate)
        return turns - np.floor(turns)


class ChannelEmulator:
    """Transmit EVM, then multipath fading, then the frequency offset, then noise.

    Each transmit-receive pair has unit mean power in the occupied band. The output depends on the seed and on the
    input, but not by one bit on how the input is cut into calls. It is not late: nothing comes before the
    first path, which has no delay. So the best FFT window opens at the end of the cyclic prefix.
    """

    delay = 0

    def __init__(self, n_tx: int, n_rx: int, sample_rate: float, settings: ChannelSettings, seed: int = 0) -> None:
        for name, count in (("n_tx", n_tx), ("n_rx", n_rx)):
            if not isinstance(count, int | np.integer) or not 1 <= count <= MAX_ANTENNAS:
                raise UserError(f"{name} must be 1 to {MAX_ANTENNAS}, not {count!r}")
        if not 1e5 <= sample_rate <= 1e9:
            raise UserError(f"sample_rate must lie within 1e5 to 1e9 Hz, not {sample_rate!r}")
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise UserError(f"seed must be a whole number, 0 or more, not {seed!r}")
        self.n_tx, self.n_rx, self.sample_rate = n_tx, n_rx, sample_rate
        self._evm_key, self._noise_key, self._fading_seed = map(
            int, np.random.SeedSequence(seed).generate_state(3, np.uint64)
        )
        # Gains are worked out once per OFDM symbol's time, and move linearly in between.
        self._knot_spacing = round(sample_rate / SUBCARRIER_HZ)
        self._history = np.zeros((n_tx, max(paths_for(name, sample_rate).reach for name in PROFILES)), np.complex64)
        self._position = 0
        self._stretches = deque([_Stretch(settings, 0, 0, 0, sample_rate)], _REMEMBERED_UPDATES)
        self._fading: dict[tuple, Fading] = {}

    @property
    def settings(self) -> ChannelSettings:
        return self._stretches[-1].settings

    @property
    def noise_var(self) -> float:
        """Of the receiver's noise, per sample and per resource element. Transmit EVM is not part of it."""
        return self.settings.noise_var

    def update(self, settings: ChannelSettings) -> None:
        """Apply from the next sample on. The fading and the carrier's phase go on from where they are."""
        last, now = self._stretches[-1], np.array(self._position)
        cycle, turn = float(last.fading_cycles(now)), float(last.carrier_turns(now))
        if last.first_sample == self._position:
            self._stretches.pop()
        self._stretches.append(_Stretch(settings, self._position, cycle, turn, self.sample_rate))

    def process(self, samples: np.ndarray) -> np.ndarray:
        """The next samples [tx, n] in, complex64 [rx, n] out."""
        samples = np.asarray(samples, np.complex64)
        if samples.ndim != 2 or len(samples) != self.n_tx:
            raise UserError(f"samples must have the shape [{self.n_tx}, n], not {list(samples.shape)}")
        out = np.empty((self.n_rx, samples.shape[1]), np.complex64)
        self.process_into(list(samples), list(out))
        return out

    def process_into(self, samples: Sequence[np.ndarray], out: Sequence[np.ndarray]) -> None:
        """As `process`, with a complex64 row [n] for each antenna. Those of `out` must be contiguous."""
        stretch, start, count = self._stretches[-1], self._position, len(samples[0])
        settings, reach = stretch.settings, self._history.shape[1]
        extended = np.empty((self.n_tx, reach + count), np.complex64)
        extended[:, :reach], sent = self._history, list(extended[:, reach:])
        if settings.tx_evm:
            _channel.add_noise(samples, settings.tx_evm / math.sqrt(self.n_tx), self._evm_key, start, sent)
        else:
            for row, given in zip(sent, samples, strict=True):
                row[:] = given
        self._history = extended[:, count:].copy()
        self._position += count

        paths, spacing = paths_for(settings.profile, self.sample_rate), self._knot_spacing
        offset = start % spacing
        gains = self._gains(stretch, np.arange(start - offset, start + count + spacing, spacing))
        _channel.multipath(extended, reach, paths.filters, paths.lags, gains, spacing, offset, out)
        if settings.cfo_hz or stretch.first_carrier_turn:
            _turn(out, stretch.carrier_turns(np.arange(start, start + count)))
        if settings.noise_var:
            _channel.add_noise(out, math.sqrt(settings.noise_var), self._noise_key, start, out)

    def true_channel(self, cell: Cell, first_subframe: int, count: int) -> np.ndarray:
        """complex64 [count, symbols, rx, tx, subcarriers], as lte.ofdm.demodulate sees it. Subframe 0 starts the input.

        It is the channel at the middle of each FFT window. What Doppler, the frequency offset and paths beyond the
        cyclic prefix leak between subcarriers and symbols is left in the signal, as it would be over the air.
        """
        if cell.sample_rate != self.sample_rate:
            raise UserError(f"the true channel needs the cell's own rate, {cell.sample_rate}, not {self.sample_rate}")
        subframes = np.arange(first_subframe, first_subframe + count)[:, None] * cell.subframe_samples
        middles = (subframes + symbol_starts(cell) + (cell.fft_size - 1) / 2).ravel()
        parts = []
        for stretch in reversed(self._stretches):
            split = np.searchsorted(middles, stretch.first_sample)
            if split < len(middles):
                parts.append(self._response(stretch, cell, middles[split:]))
            middles = middles[:split]
            if not split:
                break
        if len(middles) or not parts:
            raise UserError(f"the channel of {count} subframes from {first_subframe} on is not known")
        h = parts[0] if len(parts) == 1 else np.concatenate(parts[::-1])
        return h.reshape(count, cell.n_symbols, self.n_rx, self.n_tx, cell.n_subcarriers)

    def _response(self, stretch: _Stretch, cell: Cell, samples: np.ndarray) -> np.ndarray:
        """[samples * rx * tx, subcarriers]"""
        gains = self._gains(stretch, samples).swapaxes(2, 3)
        if stretch.settings.cfo_hz or stretch.first_carrier_turn:
            mean_turn = np.exp(2j * np.pi * stretch.carrier_turns(samples))
            gains = gains * (mean_turn * np.sinc(stretch.settings.cfo_hz / SUBCARRIER_HZ))[:, None, None, None]
        responses = _subcarrier_responses(paths_for(stretch.settings.profile, self.sample_rate), cell)
        return _channel.frequency_response(gains.reshape(-1, len(responses)), responses)

    def _gains(self, stretch: _Stretch, samples: np.ndarray) -> np.ndarray:
        """complex64 [samples, rx, paths, tx]"""
        settings = stretch.settings
        if settings.profile == "static":
            return np.tile(static_gains(self.n_tx, self.n_rx)[:, None], (len(samples), 1, 1, 1))
        kind = (len(PROFILES[settings.profile]), settings.correlation)
        if kind not in self._fading:
            self._fading = {kind: Fading(self.n_tx, self.n_rx, *kind, self._fading_seed)}
        return self._fading[kind].gains(stretch.fading_cycles(samples))


@lru_cache(maxsize=8)
def _subcarrier_responses(paths: Paths, cell: Cell) -> np.ndarray:
    return paths.responses(subcarrier_frequencies(cell.n_subcarriers) / cell.fft_size)


def _turn(rows: Sequence[np.ndarray], turns: np.ndarray) -> None:
    """In real arithmetic, because NumPy may round a complex product differently at the end of an array."""
    angles = (2 * np.pi * turns).astype(np.float32)
    cosine, sine = np.cos(angles), np.sin(angles)
    for row in rows:
        row.real, row.imag = row.real * cosine - row.imag * sine, row.real * sine + row.imag * cosine
