"""What a sweep is asked to do, and the independent runs that it is cut into."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

from rcsmld import __version__
from rcsmld.errors import UserError
from rcsmld.simulation.contender import Contender
from rcsmld.simulation.link import run_link
from rcsmld.simulation.scenario import Scenario
from rcsmld.simulation.tally import Tally

__all__ = ["Plan"]

MAX_POINTS = 1000
MAX_RUNS = 1_000_000
# The intervals come from the spread between runs, so there must be enough of them. A kill costs at most one a worker.
_FEWEST_RUNS, _SHORTEST_RUN, _LONGEST_RUN = 10, 10, 200


class RunKey(NamedTuple):
    detector: str
    snr_db: float
    run: int
    subframes: int


@dataclass(frozen=True)
class Run:
    """A job for any worker, here or on a cluster."""

    key: RunKey
    scenario: Scenario
    contender: Contender
    seed: int
    release: str

    def simulate(self) -> tuple[RunKey, Tally]:
        if self.release != __version__:
            raise UserError(f"a worker has gr-rcsmld {__version__}, but the sweep was started with {self.release}")
        return self.key, run_link(self.scenario, self.contender, self.key.subframes, self.seed)


@dataclass(frozen=True)
class Plan:
    """`detectors` are texts for Contender.from_text. Each gets `subframes` at each of `snr_db`."""

    scenario: Scenario
    detectors: tuple[str, ...]
    snr_db: tuple[float, ...]
    subframes: int = 1000
    seed: int = 1
    estimated: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.subframes, int) or self.subframes < 2:
            raise UserError(f"subframes must be a whole number, 2 or more, not {self.subframes!r}")
        if not isinstance(self.seed, int) or not 0 <= self.seed < 2**63:
            raise UserError(f"seed must be a whole number from 0 to 2**63 - 1, not {self.seed!r}")
        if not 1 <= len(self.snr_db) <= MAX_POINTS or not all(-100 <= snr <= 200 for snr in self.snr_db):
            raise UserError(f"snr must be 1 to {MAX_POINTS} values from -100 to 200 dB")
        if not self.detectors:
            raise UserError("detectors must name at least one")
        if self.scenario.rank > self.scenario.antennas:
            raise UserError(f"rank {self.scenario.rank} needs as many receive antennas, not {self.scenario.antennas}")
        object.__setattr__(self, "snr_db", tuple(sorted({float(snr) + 0.0 for snr in self.snr_db})))
        object.__setattr__(self, "detectors", tuple(self.contenders))
        if self._runs_per_point * len(self.snr_db) * len(self.detectors) > MAX_RUNS:
            raise UserError(f"a sweep may have {MAX_RUNS * _LONGEST_RUN:,} subframes, over all detectors and SNRs")

    @cached_property
    def contenders(self) -> dict[str, Contender]:
        read = (Contender.from_text(text, self.scenario, self.estimated) for text in self.detectors)
        return {contender.name: contender for contender in read}

    def reference(self, wanted: str | None = None) -> str:
        """The detector that gains are measured against: by default `paper`, or failing that the first."""
        if wanted is None:
            return "paper" if "paper" in self.detectors else self.detectors[0]
        if wanted.lower() not in self.detectors:
            raise UserError(f"reference must be one of {', '.join(self.detectors)}, not {wanted!r}")
        return wanted.lower()

    @property
    def _runs_per_point(self) -> int:
        return max(1, min(_FEWEST_RUNS, self.subframes // _SHORTEST_RUN), -(-self.subframes // _LONGEST_RUN))

    @cached_property
    def run_lengths(self) -> list[int]:
        length, longer = divmod(self.subframes, self._runs_per_point)
        return [length + (run < longer) for run in range(self._runs_per_point)]

    def run_keys(self) -> Iterator[RunKey]:
        """Slow and quick detectors take turns, so that the time left can be told early."""
        for run, length in enumerate(self.run_lengths):
            yield from (RunKey(name, snr, run, length) for snr in self.snr_db for name in self.detectors)

    def run(self, key: RunKey) -> Run:
        """Its seed depends on neither detector nor SNR, so that curves differ by what is compared, not by chance."""
        scenario = replace(self.scenario, snr_db=key.snr_db)
        return Run(key, scenario, self.contenders[key.detector], self.seed * MAX_RUNS + key.run, __version__)

    def settings(self) -> dict[str, Any]:
        """All that the results depend on, as plain values."""
        values = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        link = {field.name: getattr(self.scenario, field.name) for field in fields(Scenario)}
        values |= {name: value for name, value in link.items() if name not in values and value is not None}
        return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}
