"""From a cell seen in the centre of the carrier to all that tracking it needs."""

from dataclasses import dataclass, replace
from math import ceil, floor

import numpy as np

from rcsmld.lte.cell import SUBCARRIER_HZ, Cell
from rcsmld.lte.pbch import Mib
from rcsmld.receiver.events import CellFound, Gap
from rcsmld.receiver.sync.buffer import Span
from rcsmld.receiver.sync.dc import DcOffset
from rcsmld.receiver.sync.demodulator import Demodulator
from rcsmld.receiver.sync.fit import Fit, fit_timeline
from rcsmld.receiver.sync.pilots import PilotMeter
from rcsmld.receiver.sync.timeline import Timeline
from rcsmld.receiver.sync.window import DelayProfile

# How much of a subframe may be missing at either end of the input: a cyclic prefix and an eighth of a symbol.
EDGE_SLACK = 0.014
_LARGEST_GAIN = 1e15


@dataclass
class Lock:
    mib: Mib
    found: CellFound
    fit: Fit  # over the whole carrier
    timeline: Timeline  # at the first subframe to put out
    trusted_until: float  # the sample up to which the timeline is known to hold
    demodulator: Demodulator
    dc: DcOffset
    profile: DelayProfile
    weights: np.ndarray  # [antennas], for the demodulator's gain
    clear: bool = False  # the MIB was easy to read, and should stay so
    assumed: bool = False  # no MIB was read: the frame number is carried over from the lock before
    early_gap: Gap | None = None  # what was lost before the first lock


def least_sample_rate(cell: Cell) -> float:
    """The rate that covers every subcarrier."""
    return (cell.n_subcarriers + 2) * SUBCARRIER_HZ


def cell_found(mib: Mib, timeline: Timeline, delay_us: float = 0.0) -> CellFound:
    """The event for a timeline at the MIB's subframe."""
    cell = mib.cell
    start = round(timeline.start + 1e-6 * delay_us * timeline.sample_rate)
    settings = cell.pci, cell.n_prb, cell.n_ports, cell.extended_cp, cell.extended_phich, cell.phich_ng
    return CellFound(*settings, float(timeline.cfo_hz), mib.sfn, mib.hex, start)


def lacks_edges(fit: Fit) -> bool:
    """Whether a filter has taken away both edges of the carrier."""
    channels = fit.channels[fit.good] * np.sqrt(fit.weights)[:, None]
    by_pilot = (channels[:, :, 2:] * channels[:, :, :2].conj()).real.mean(axis=(0, 1, 2, 3))
    low, *inner, high = (part.mean() for part in np.array_split(by_pilot, 7))
    return len(by_pilot) > 12 and fit.mean.coherence > 0.5 and max(low, high) < 2e-3 * max(inner)


def take_lock(span: Span, mib: Mib, anchor: Timeline, clock: tuple[float, float]) -> Lock:
    """Fit the cell's timeline to the span, and find how far back from the `anchor` subframe the signal reaches."""
    # Of a carrier wider than the capture, the centre can still be followed.
    cell = mib.cell if anchor.sample_rate >= least_sample_rate(mib.cell) else replace(mib.cell, n_prb=6)
    n_antennas = len(span.samples)
    dc = DcOffset(span, anchor.sample_rate, anchor.start + anchor.period / 2)
    demodulator = Demodulator(cell, n_antennas)
    demodulator.dc = dc.value

    anchor = replace(anchor, clock_ppm=clock[0], slew_ppm=0.0)
    before = max(-ceil(anchor.subframes_to(span.start) - 0.05), 0)
    count = before + max(floor(anchor.subframes_to(span.end) + EDGE_SLACK), 1)
    fit = fit_timeline(demodulator, span, anchor.later(-before), count, clock)

    profile = DelayProfile(cell, demodulator.cp_us, PilotMeter(cell, n_antennas).firsts)
    profile.update(fit.channels[fit.good], fit.weights)
    demodulator.advance_us = profile.advance_us
    gain = min(float(fit.sums[fit.good, :, 0].real.mean() + 1e-60) ** -0.5, _LARGEST_GAIN)
    demodulator.set_gain(gain)

    anchor = fit.timeline.later(before)
    timeline = fit.timeline.later(_first_subframe(fit, before, span))
    found = cell_found(mib, anchor, profile.strongest_us)
    weights = fit.weights / gain**2
    return Lock(mib, found, fit, timeline, anchor.end, demodulator, dc, profile, weights)


def _first_subframe(fit: Fit, anchor: int, span: Span) -> int:
    """The first subframe of the run that leads up to the anchor, less one that the signal only partly fills."""
    evidence = fit.coherences[:anchor] - 0.3 * fit.mean.coherence
    first = int(np.append(np.cumsum(evidence[::-1])[::-1], 0).argmax())
    cut_short = fit.timeline.subframes_to(span.start) - first > EDGE_SLACK
    return first + (cut_short or fit.readings[first].breaks(fit.usual_change, fit.mean.strength, within=True))
