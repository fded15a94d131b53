"""Takes a cell's known signals out of the centre of the carrier, to uncover weaker cells."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from rcsmld.lte import ofdm, pbch
from rcsmld.lte.sync import pss, sss_table, sync_subcarriers
from rcsmld.receiver.sync.narrowband import Narrowband
from rcsmld.receiver.sync.sighting import Sighting, sight
from rcsmld.receiver.sync.sss_search import sync_symbols

ALL_PCIS = frozenset(range(504))
MAX_CELLS = 6


def peel(narrow: Narrowband, pcis: Collection[int] = ALL_PCIS) -> Iterator[tuple[Sighting, Narrowband]]:
    """Each cell in turn from the strongest down, with the samples in which it was seen."""
    remaining = set(pcis)
    for _ in range(MAX_CELLS):
        sighting = sight(narrow, remaining)
        if sighting is None:
            return
        yield sighting, narrow
        remaining.remove(sighting.cell.pci)
        narrow = cancel(narrow, sighting)


def cancel(narrow: Narrowband, sighting: Sighting) -> Narrowband:
    """The samples less the cell's CRS, PSS, SSS and PBCH."""
    channel = sighting.channel
    received = np.zeros_like(channel.symbols)
    _add_pilots(sighting, received)
    _add_sync(sighting, received)
    _add_broadcast(sighting, received)

    samples = narrow.samples.copy()
    timeline = replace(sighting.fit.timeline)
    steps = np.arange(channel.cell.subframe_samples)
    frequencies = ofdm.subcarrier_frequencies(channel.cell.n_subcarriers) / channel.cell.fft_size
    for grid in received.reshape(sighting.fit.grids.shape):
        exact = timeline.start + (timeline.period - len(steps)) / 2
        start = round(exact)
        waveform = ofdm.modulate(channel.cell, (grid * np.exp(-2j * np.pi * frequencies * (exact - start)))[None])
        cycles = timeline.phase + (start + steps - timeline.start) * timeline.cfo_hz / timeline.sample_rate
        first, end = max(start, 0), min(start + len(steps), samples.shape[1])
        samples[:, first:end] -= (waveform * np.exp(2j * np.pi * cycles))[:, first - start : end - start]
        timeline.advance()
    return replace(narrow, samples=samples)


def _add_pilots(sighting: Sighting, received: np.ndarray) -> None:
    for port in range(sighting.cell.n_ports):
        symbols, subcarriers, values = sighting.channel.pilots(port)
        h = sighting.channel.at(port, symbols)[np.arange(len(symbols))[:, None], :, subcarriers]
        received[symbols[:, None], :, subcarriers] = h * values[..., None]


def _add_sync(sighting: Sighting, received: np.ndarray) -> None:
    """PSS and SSS may come from any mix of the ports. The SSS tells which: a neighbour may share the PSS."""
    channel, cell = sighting.channel, sighting.cell
    centre = sync_subcarriers(pbch.PBCH_SUBCARRIERS)
    subframes = np.arange(-channel.tti % 5, channel.n_subframes, 5)
    places = subframes[:, None] * cell.n_symbols + sync_symbols(cell.n_symbols, sighting.tdd)
    places = places[places[:, 1] < len(received)]
    ports = np.stack([channel.at(port, places.ravel())[..., centre] for port in range(cell.n_ports)], axis=-1)
    for index, (sss_symbol, pss_symbol) in enumerate(places):
        sss = sss_table(cell.pci % 3)[cell.pci // 3, (channel.tti + subframes[index]) % 10 // 5]
        seen = channel.symbols[sss_symbol, :, centre] * sss
        mix = np.linalg.lstsq(ports[2 * index].reshape(-1, cell.n_ports), seen.ravel(), rcond=1e-2)[0]
        received[sss_symbol, :, centre] = (ports[2 * index] * mix).sum(axis=-1) * sss
        received[pss_symbol, :, centre] = (ports[2 * index + 1] * mix).sum(axis=-1) * pss(cell.pci % 3)


def _add_broadcast(sighting: Sighting, received: np.ndarray) -> None:
    channel, mib = sighting.channel, sighting.mib
    if mib is None:
        return
    symbols, subcarriers = pbch.resource_elements(mib.cell.pci % 3, mib.cell.extended_cp)
    for subframe in range(sighting.anchor % 10, channel.n_subframes, 10):
        sent = pbch.encode(replace(mib, sfn=(mib.sfn + (subframe - sighting.anchor) // 10) % 1024))
        first = subframe * mib.cell.n_symbols
        for port, values in enumerate(sent):
            h = channel.at(port, first + symbols[0] + np.arange(pbch.PBCH_SYMBOLS))
            received[first + symbols, :, subcarriers] += h[symbols - symbols[0], :, subcarriers] * values[:, None]
