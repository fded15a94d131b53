"""lib/receiver against its NumPy twins."""

import copy

import numpy as np
import pytest
import rcsmld._receiver as _receiver

from estimation_draws import estimates_of, fading, gaussian, received
from rcsmld.lte import dci, pcfich, pdcch
from rcsmld.lte.cell import Cell
from rcsmld.lte.grant import SI_RNTI
from rcsmld.receiver import pdcch_reference
from rcsmld.receiver.dci_evidence import evidence, reference_evidence
from rcsmld.receiver.estimation import Channel, reference
from rcsmld.receiver.estimation.design import FilterFamily
from rcsmld.receiver.estimation.layout import layout_of
from rcsmld.receiver.estimation.mbsfn import reference_coherence
from rcsmld.receiver.estimation.statistics import measure
from rcsmld.receiver.extraction import Mapping, reference_gather
from rcsmld.receiver.pdcch_search import ControlRegions

pytestmark = pytest.mark.kernel


def filtering(cell, n_rx, profile="ETU", doppler=200):
    rng, layout = np.random.default_rng(n_rx), layout_of(cell)
    grid = received(rng, cell, fading(rng, cell, n_rx, 4, profile, doppler), 20)
    grid = (grid + 0.2 * gaussian(rng, n_rx, 1) * gaussian(rng, *grid[:, :, :1].shape)).astype(np.complex64)
    pilots = layout.observe(0, grid)
    wiener = FilterFamily(layout, measure(layout, pilots)).filter(1, 1)
    return layout, wiener, pilots, grid[1:3], estimates_of(cell, grid)[0]


@pytest.mark.parametrize(
    ("cell", "n_rx", "profile", "doppler"),
    [
        (Cell(0, 6, 4), 4, "ETU", 300),
        (Cell(1, 6, 1), 1, "static", 0),
        (Cell(2, 25, 2, extended_cp=True), 3, "EVA", 70),
        (Cell(3, 15, 4), 7, "EPA", 5),
        (Cell(4, 6, 2), 8, "ETU", 70),
    ],
)
def test_smoothing_equals_its_twin(simd_target, cell, n_rx, profile, doppler):
    layout, wiener, pilots, grid, native = filtering(cell, n_rx, profile, doppler)
    twin = copy.deepcopy(native)
    quality = wiener.smooth(pilots, grid, 0.05, native, 1)
    np.testing.assert_allclose(quality, reference.smooth(layout, wiener, pilots, grid, 0.05, twin, 1), rtol=2e-3)
    # Directions are fixed only up to their order and phase, so compare what does not depend on those.
    for get in (
        lambda e: e.at_antennas(),
        lambda e: np.einsum("nlrpk,nlrk->nlpk", e.h.conj(), e.grid),
        lambda e: e.spatial.whitener.conj().swapaxes(2, 3) @ e.spatial.whitener,
        lambda e: e.error_var,
        lambda e: e.spatial.covariance,
        lambda e: e.spatial.power,
        lambda e: e.spatial.misfit,
    ):
        np.testing.assert_allclose(get(native), get(twin), atol=1e-3 * abs(get(twin)).max())


@pytest.mark.parametrize(("cell", "n_rx"), [(Cell(0, 6, 4), 4), (Cell(5, 15, 1), 1), (Cell(2, 50, 2, True), 3)])
def test_observing_equals_its_twin(cell, n_rx):
    rng, layout = np.random.default_rng(n_rx), layout_of(cell)
    grid = received(rng, cell, fading(rng, cell, n_rx, 12), 5).astype(np.complex64)[7:]
    pilots = layout.observe(10237, grid)
    np.testing.assert_allclose(pilots, reference.observe(layout, 10237, grid), atol=1e-5)
    for rows in (pilots[0, :1], pilots[1, 1:4], 0 * pilots[0]):
        assert _receiver.coherence(rows, 50) == pytest.approx(reference_coherence(rows, 50))
    with pytest.raises(ValueError, match="do not fit"):
        layout.observe(0, grid[:, :5])
    with pytest.raises(ValueError, match="wrong shape"):
        layout.observe(0, grid, pilots[1:])


def random_channel(rng, n_shapes, n_rx, ports, width):
    """What lies past each subframe's count of shapes must not be read."""
    responses = gaussian(rng, len(n_shapes), 14, n_rx, ports, width).astype(np.complex64)
    time_shapes = gaussian(rng, len(n_shapes), 14, 14).astype(np.complex64)
    for index, count in enumerate(n_shapes):
        responses[index, count:] = time_shapes[index, :, count:] = np.nan
    return Channel(responses, time_shapes / 2, np.array(n_shapes, np.int32))


def gathering(n_rx, ports, layers, count, known=False, width=24, spare_layers=0):
    rng = np.random.default_rng(count)
    grid, channel = gaussian(rng, 2, 14, n_rx, width), random_channel(rng, [14, 1 + count % 5], n_rx, ports, width)
    channel.time_shapes[:, 3] = 0
    symbols, subcarriers = (rng.integers(0, limit, count, np.int32) for limit in (14, width))
    if count > 100:  # as in a grant, many follow each other
        symbols.sort()
    symbols[1::2] = symbols[:-1:2]  # transmit diversity's pairs
    precoders = gaussian(rng, 3, ports, layers).astype(np.complex64) if layers else None
    shape = (count, n_rx if layers or spare_layers else 1, min(max(layers, 1) + spare_layers, 4))
    rows = [np.full(shape[:axes], np.nan, kind) for axes, kind in [(2, "c8"), (3, "c8"), (1, "f4"), (1, "f4")]]
    return {
        "grid": grid.astype(np.complex64),
        "channel": Channel(channel.written_out()) if known else channel,
        "noise_var": np.array([1, 0.25], np.float32),
        "error_var": None if known else rng.random((2, 14, width), np.float32),
        "index": 1,
        "mapping": Mapping(symbols, subcarriers, rng.random(14, np.float32), precoders),
        "rows": rows,
    }


@pytest.mark.parametrize(("ports", "layers"), [(1, 1), (2, 0), (2, 1), (2, 2), (4, 0), (4, 1), (4, 2), (4, 3), (4, 4)])
@pytest.mark.parametrize("spare_layers", [0, 1, 3])
def test_gathering_equals_its_twin(simd_target, ports, layers, spare_layers):
    """No layers stands for transmit diversity."""
    jobs = [
        tuple(gathering(n_rx, ports, layers, count if layers else 2 * count, n_rx == 3, width, spare_layers).values())
        for n_rx, count, width in [(1, 1, 1), (2, 0, 24), (3, 7, 180), (4, 33, 75), (8, 101, 72), (2, 402, 101)]
    ]
    _receiver.gather(jobs)
    for grid, channel, _, error_var, _, mapping, rows in jobs:
        twins = reference_gather(grid[1], channel.at(1), 0.25, None if error_var is None else error_var[1], mapping)
        for native, twin in zip(rows, twins, strict=True):
            padded = np.zeros_like(native)
            padded[tuple(map(slice, twin.shape))] = twin
            np.testing.assert_allclose(native, padded, rtol=1e-4, atol=1e-4, equal_nan=False)


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("grid", lambda grid: grid[:, :, :1]),
        ("channel", lambda channel: channel._replace(n_shapes=channel.n_shapes + 14)),
        ("channel", lambda channel: channel._replace(time_shapes=channel.time_shapes[:1])),
        ("error_var", lambda error_var: error_var[:, 1:]),
        ("index", lambda index: 2),
        ("mapping", lambda mapping: mapping._replace(symbols=mapping.symbols + 14)),
        ("mapping", lambda mapping: mapping._replace(subcarriers=-1 - mapping.subcarriers)),
        ("mapping", lambda mapping: mapping._replace(subcarriers=mapping.subcarriers[1:])),
        ("mapping", lambda mapping: mapping._replace(precoders=mapping.precoders[:, :1])),
        ("mapping", lambda mapping: mapping._replace(precoders=None)),
        ("rows", lambda rows: [row[1:] for row in rows]),
        ("rows", lambda rows: [row[::-1] for row in rows]),
        ("rows", lambda rows: [rows[0], rows[1][..., :1].copy(), *rows[2:]]),
    ],
)
def test_gathering_refuses_arrays_that_do_not_fit(name, spoil):
    arguments = gathering(2, 2, 2, 9)
    arguments[name] = spoil(arguments[name])
    with pytest.raises(ValueError):
        _receiver.gather([tuple(arguments.values())])


def test_smoothing_refuses_arrays_that_do_not_fit():
    _, wiener, pilots, grid, out = filtering(Cell(0, 6, 2), 2)
    with pytest.raises(ValueError, match="pilots do not fit"):
        wiener.smooth(pilots[1:], grid, 0, out, 0)
    with pytest.raises(ValueError, match="wrong shape"):
        wiener.smooth(pilots, grid, 0, out, 2)
    out.channel = out.channel._replace(responses=out.h.astype(complex))
    with pytest.raises(ValueError, match="wrong type"):
        wiener.smooth(pilots, grid, 0, out, 0)


@pytest.mark.parametrize(
    ("cell", "n_rx", "own_format"),
    [(Cell(0, 6, 4), 4, "2A"), (Cell(5, 15, 1), 1, "1"), (Cell(7, 25, 2), 3, "2"), (Cell(9, 100, 4), 8, "2")],
)
def test_the_search_of_the_control_region_equals_its_twin(simd_target, cell, n_rx, own_format):
    rng, count, tti = np.random.default_rng(n_rx), 7, 8
    wanted = ((SI_RNTI, "1A"), (SI_RNTI, "1C"), (61, "1A"), (61, own_format))
    channel = random_channel(rng, [1 + row for row in range(count)], n_rx, cell.n_ports, cell.n_subcarriers)
    channel.responses[:] = channel.responses[..., :1]  # flat, as transmit diversity wants it
    h, cfis = channel.written_out(), rng.integers(3 if cell.n_prb == 6 else 2, 4, count).tolist()
    grids, sent = np.zeros((count, 14, cell.n_ports, cell.n_subcarriers), np.complex64), []
    for row, cfi in enumerate(cfis):
        rnti, dci_format = wanted[row % 4]
        word = int(rng.integers(1 << dci.size(cell, dci_format)))
        place = pdcch.candidates(cell, (tti + row) % 10, cfi, rnti, dci_format)[0]
        pcfich.add_pcfich(cell, tti + row, cfi, grids[row])
        pdcch.add_pdcch(cell, tti + row, cfi, rnti, dci_format, word, place, grids[row])
        sent.append((rnti, dci_format, word, place))
    grid = received(rng, cell, h, 10, grids).astype(np.complex64)

    for regions in (ControlRegions(cell, tti, grid, channel), ControlRegions(cell, tti, grid, h[:, :4])):
        scores, found = regions.cfi_scores(), regions.search(wanted, range(count), cfis)
        for row, (cfi, hits) in enumerate(zip(cfis, found, strict=True)):
            subframe = (tti + row) % 10
            twin = pdcch_reference.cfi_scores(cell, subframe, grid[row], h[row])
            np.testing.assert_allclose(scores[row], twin, atol=1e-4 * abs(twin).max())
            twins = pdcch_reference.search(cell, subframe, cfi, wanted, grid[row], h[row])
            evidence_of = {hit[:4]: hit.evidence for hit in hits}
            assert sent[row] in evidence_of
            assert evidence_of == pytest.approx({hit[:4]: hit.evidence for hit in twins}, rel=1e-3, abs=1e-2)
        once = regions.search(wanted, range(count), cfis, enough=-np.inf)
        assert [[hit[:3] for hit in hits] for hits in once] == [[*dict.fromkeys(h[:3] for h in f)] for f in found]
    for rows, cfi in [([count], 1), ([0], 0), ([0], 4), ([0, 1], 1)]:
        with pytest.raises(ValueError):
            regions.search(wanted, rows, [cfi])


@pytest.mark.parametrize("amplitude", [0, 0.1, 0.7, 30])
@pytest.mark.parametrize("scale", [0, 1e-3, 1, 1e6])
def test_evidence_equals_its_twin(amplitude, scale):
    rng = np.random.default_rng(1)
    bits, gain = rng.integers(0, 2, 144, np.uint8), scale * rng.random(72, np.float32)
    soft = (amplitude * gain.repeat(2) * (2.0 * bits - 1) + np.sqrt(gain.repeat(2)) * rng.normal(size=144)).astype("f4")
    assert evidence(soft, gain, bits, 27) == pytest.approx(reference_evidence(soft, gain, bits, 27), abs=1e-6)
