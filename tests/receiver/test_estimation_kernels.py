"""lib/receiver against its NumPy twins."""

import copy

import numpy as np
import pytest
import rcsmld._receiver as _receiver

from estimation_draws import estimates_of, fading, gaussian, received
from rcsmld.lte.cell import Cell
from rcsmld.receiver.dci_evidence import evidence, reference_evidence
from rcsmld.receiver.estimation import reference
from rcsmld.receiver.estimation.design import FilterFamily
from rcsmld.receiver.estimation.layout import layout_of
from rcsmld.receiver.estimation.statistics import measure
from rcsmld.receiver.extraction import reference_gather
from rcsmld.receiver.pdcch_search import reference_combine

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
    wiener.smooth(pilots, grid, 0.05, native, 1)
    reference.smooth(layout, wiener, pilots, grid, 0.05, twin, 1)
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


def gathering(n_rx, ports, layers, count, known=False):
    rng = np.random.default_rng(count)
    grid, h = (gaussian(rng, 14, n_rx, *shape).astype(np.complex64) for shape in ((24,), (ports, 24)))
    h[3] = 0
    error_var = None if known else rng.random((14, 24), np.float32)
    symbols, subcarriers = (rng.integers(0, limit, count, np.int32) for limit in (14, 24))
    symbols[1::2] = symbols[:-1:2]  # transmit diversity's pairs
    precoders = gaussian(rng, 3, ports, layers).astype(np.complex64) if layers else None
    return [grid, h, 0.25, error_var, symbols, subcarriers, rng.random(14, np.float32), precoders]


@pytest.mark.parametrize(("ports", "layers"), [(1, 1), (2, 0), (2, 1), (2, 2), (4, 0), (4, 1), (4, 2), (4, 3), (4, 4)])
def test_gathering_equals_its_twin(simd_target, ports, layers):
    """No layers stands for transmit diversity."""
    for n_rx, count in [(1, 1), (2, 0), (3, 7), (4, 33), (8, 101)]:
        arguments = gathering(n_rx, ports, layers, count if layers else 2 * count, known=n_rx == 3)
        for native, twin in zip(_receiver.gather(*arguments), reference_gather(*arguments), strict=True):
            assert (native.shape, native.dtype, native.flags.c_contiguous) == (twin.shape, twin.dtype, True)
            np.testing.assert_allclose(native, twin, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    ("place", "spoil"),
    [
        (0, lambda grid: grid[:, :1]),
        (3, lambda error_var: error_var[1:]),
        (4, lambda symbols: symbols + 14),
        (5, lambda subcarriers: -1 - subcarriers),
        (5, lambda subcarriers: subcarriers[1:]),
        (7, lambda precoders: precoders[:, :1]),
        (7, lambda precoders: None),
    ],
)
def test_gathering_refuses_arrays_that_do_not_fit(place, spoil):
    arguments = gathering(2, 2, 2, 9)
    arguments[place] = spoil(arguments[place])
    with pytest.raises(ValueError):
        _receiver.gather(*arguments)


def test_smoothing_refuses_arrays_that_do_not_fit():
    _, wiener, pilots, grid, out = filtering(Cell(0, 6, 2), 2)
    with pytest.raises(ValueError, match="pilots do not fit"):
        wiener.smooth(pilots[1:], grid, 0, out, 0)
    with pytest.raises(ValueError, match="wrong shape"):
        wiener.smooth(pilots, grid, 0, out, 2)
    out.h = out.h.astype(complex)
    with pytest.raises(ValueError, match="wrong type"):
        wiener.smooth(pilots, grid, 0, out, 0)


@pytest.mark.parametrize("ports", [1, 2, 4])
@pytest.mark.parametrize(("n_rx", "groups", "places"), [(1, 1, 1), (3, 7, 1), (8, 5, 5)])
def test_combining_the_control_region_equals_its_twin(ports, n_rx, groups, places):
    rng = np.random.default_rng(groups)
    grid, h = gaussian(rng, 3, 14, n_rx, 24), gaussian(rng, 3, 4, n_rx, ports, 24)
    rows, symbols, subcarriers = rng.integers(0, 3, groups), *(rng.integers(0, end, (places, 12)) for end in (4, 24))
    arguments = grid, h, rows, symbols, subcarriers
    for native, twin in zip(_receiver.combine(*arguments), reference_combine(*arguments), strict=True):
        np.testing.assert_allclose(native, twin, atol=1e-5)
    for spoilt in [(rows + 3, symbols, subcarriers), (rows, symbols + 4, subcarriers), (rows, symbols, -subcarriers)]:
        with pytest.raises(ValueError, match="outside the grid"):
            _receiver.combine(grid, h, *spoilt)


@pytest.mark.parametrize("amplitude", [0, 0.1, 0.7, 30])
@pytest.mark.parametrize("scale", [0, 1e-3, 1, 1e6])
def test_evidence_equals_its_twin(amplitude, scale):
    rng = np.random.default_rng(1)
    bits, gain = rng.integers(0, 2, 144, np.uint8), scale * rng.random(72, np.float32)
    soft = (amplitude * gain.repeat(2) * (2.0 * bits - 1) + np.sqrt(gain.repeat(2)) * rng.normal(size=144)).astype("f4")
    assert evidence(soft, gain, bits, 27) == pytest.approx(reference_evidence(soft, gain, bits, 27), abs=1e-6)
