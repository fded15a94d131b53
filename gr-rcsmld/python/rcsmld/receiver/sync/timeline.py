"""Where a cell's subframes lie in a stream of samples."""

from dataclasses import dataclass

from rcsmld.lte.cell import SUBCARRIER_HZ, TTI_PERIOD


@dataclass(slots=True)
class Timeline:
    """One subframe's place and carrier phase, and how the following ones go on from it."""

    sample_rate: float  # as stated, in Hz
    start: float  # the sample at which the subframe begins, on the channel's mean delay
    tti: int
    cfo_hz: float
    clock_ppm: float = 0.0  # positive when a subframe holds more samples than the stated rate gives
    phase: float = 0.0  # of the carrier at `start`, in cycles
    slew_ppm: float = 0.0  # a passing addition to the clock, which moves `start` without a jump

    @property
    def period(self) -> float:
        """Samples from this subframe to the next."""
        return self.sample_rate * 1e-3 * (1 + 1e-6 * (self.clock_ppm + self.slew_ppm))

    @property
    def symbol_samples(self) -> float:
        """The length of an OFDM symbol without its prefix."""
        return self.sample_rate / SUBCARRIER_HZ * (1 + 1e-6 * self.clock_ppm)

    @property
    def end(self) -> float:
        return self.start + self.period

    def advance(self, subframes: int = 1) -> None:
        step = subframes * self.period
        self.start += step
        self.tti = (self.tti + subframes) % TTI_PERIOD
        self.phase = (self.phase + step * self.cfo_hz / self.sample_rate) % 1

    def later(self, subframes: int) -> "Timeline":
        moved = Timeline(self.sample_rate, self.start, self.tti, self.cfo_hz, self.clock_ppm, self.phase, self.slew_ppm)
        moved.advance(subframes)
        return moved

    def origins(self, count: int) -> tuple[list[float], list[float]]:
        """`start` and `phase` of so many subframes from this one on, exactly as `advance` would reach them."""
        starts, phases, step = [self.start], [self.phase], self.period
        turn = step * self.cfo_hz / self.sample_rate
        for _ in range(count - 1):
            starts.append(starts[-1] + step)
            phases.append((phases[-1] + turn) % 1)
        return starts, phases

    def subframes_to(self, sample: float) -> float:
        return (sample - self.start) / self.period
