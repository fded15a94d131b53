"""Finds one cell in the centre of the carrier: PSS, then SSS, then its pilots, then its MIB."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from math import ceil, floor

import numpy as np

from rcsmld.lte.cell import Cell
from rcsmld.lte.pbch import Mib
from rcsmld.receiver.sync.broadcast import read_mib
from rcsmld.receiver.sync.buffer import Span
from rcsmld.receiver.sync.centre_channel import CentreChannel
from rcsmld.receiver.sync.demodulator import Demodulator
from rcsmld.receiver.sync.fit import Fit, fit_timeline
from rcsmld.receiver.sync.narrowband import Narrowband
from rcsmld.receiver.sync.pilots import PilotMeter, antenna_weights, chance_coherence, read_sums
from rcsmld.receiver.sync.pss_search import find_pss
from rcsmld.receiver.sync.sss_search import Identity, identify
from rcsmld.receiver.sync.timeline import Timeline

_LEAST_SSS_SCORE = 10
# Without a MIB to vouch for it, a cell needs more: tones and other signals are not noise.
_SURE_SSS_SCORE = 25
_CANDIDATES = 3
_LEAST_SIGNIFICANCE = 4.5


@dataclass(frozen=True)
class Sighting:
    """A cell whose pilots were seen."""

    fit: Fit  # in the narrowband samples
    channel: CentreChannel
    tdd: bool
    mib: Mib | None
    anchor: int  # the subframe of the fit that the MIB belongs to, or else the clearest one
    timeline: Timeline  # at the anchor, in input samples; without a MIB its tti is only a subframe number
    power: float  # of a pilot, with every antenna's input scaled to a power of 1
    coherence: float  # over ports 0 and 1, where the cell has both

    @property
    def cell(self) -> Cell:
        """Without a MIB, only the identity and the cyclic prefix are right."""
        return self.mib.cell if self.mib else self.channel.cell


def sight(narrow: Narrowband, pcis: Collection[int], near_hz: float | None = None) -> Sighting | None:
    """The strongest of these cells."""
    peaks = find_pss(narrow, sorted({pci % 3 for pci in pcis}), near_hz)
    identities = sorted(filter(None, (identify(narrow, peak, pcis) for peak in peaks)), key=lambda found: -found.score)
    confirmed: dict[int, Sighting] = {}
    # With one cell to choose from, chance scores are lower.
    least = _LEAST_SSS_SCORE if len(pcis) > 1 else _LEAST_SSS_SCORE / 2
    for identity in identities[:_CANDIDATES]:
        if identity.score >= least and identity.pci not in confirmed and (sighting := _examine(narrow, identity)):
            confirmed[identity.pci] = sighting
            least = max(least, identity.score / 4)
    return max(confirmed.values(), key=lambda sighting: sighting.power, default=None)


def _examine(narrow: Narrowband, identity: Identity) -> Sighting | None:
    if not (seen := _confirm(narrow, identity)):
        return None
    cell, fit = seen
    coherence = fit.mean.coherence
    channel = CentreChannel(cell, fit.timeline.tti, fit.grids, coherence)
    mib, anchor = read_mib(channel, (1, 2, 4), clear=coherence > 0.4) or (None, int(fit.coherences.argmax()))
    if mib is None and identity.score < _SURE_SSS_SCORE:
        return None
    timeline = narrow.at_input(fit.timeline.later(anchor))
    timeline.tti = 10 * mib.sfn if mib else timeline.tti % 10
    meter = PilotMeter(replace(cell, n_ports=mib.cell.n_ports) if mib else cell, len(narrow.samples))
    sums = meter(fit.grids, fit.timeline.tti)[1][fit.good].mean(axis=0)
    power = float(np.mean([antenna.strength for antenna in read_sums(cell, sums[:, None], np.ones(1))]))
    (all_ports,) = read_sums(cell, sums[None], antenna_weights(sums[None]))
    return Sighting(fit, channel, identity.tdd, mib, anchor, timeline, power, all_ports.coherence)


def _confirm(narrow: Narrowband, identity: Identity) -> tuple[Cell, Fit] | None:
    """Look for the pilots of port 0; or, should that port be in a fade, of ports 0 and 1."""
    span = Span(narrow.samples, 0)
    # A subframe at either end counts if the symbols from its SSS to its PBCH are there.
    first = identity.timeline.later(ceil(identity.timeline.subframes_to(0) - 0.35))
    count = floor(first.subframes_to(span.end) + 0.2)
    if count < 1:
        return None
    for n_ports in (1, 2):
        cell = Cell(identity.pci, 6, n_ports, identity.extended_cp)
        fit = fit_timeline(Demodulator(cell, len(narrow.samples)), span, replace(first), count)
        if is_present(cell, fit):
            return cell, fit
    return None


def is_present(cell: Cell, fit: Fit) -> bool:
    """Whether the pilots stand out from chance, in all the subframes or in a run of them."""
    totals = np.concatenate([[0], np.cumsum(fit.coherences)])
    count = len(totals) - 1
    # Another cell's pilots repeat every frame, so a long run is worth less than its length.
    significance = max(
        (totals[run:] - totals[:-run]).max() / run * np.sqrt(min(run, 20)) for run in (1, min(4, count), count)
    )
    return bool(significance > _LEAST_SIGNIFICANCE * chance_coherence(cell))
