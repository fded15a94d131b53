import numpy as np
import pytest
import rcsmld._frontend as native

from rcsmld.lte.ofdm import roots_of_unity, subcarrier_frequencies
from rcsmld.receiver.sync import reference
from rcsmld.receiver.sync.transform import whole_transform
from rcsmld.recordings.datatypes import Datatype
from support.impairments import noise

pytestmark = [pytest.mark.kernel, pytest.mark.usefixtures("simd_target")]


def assert_same(name, *arguments):
    results = getattr(native, name)(*arguments), getattr(reference, name)(*arguments)
    for ours, expected in zip(*results, strict=True):
        np.testing.assert_allclose(ours, expected, atol=2e-5)


@pytest.mark.parametrize("name", ["cu8", "ci8", "ci16", "cf32"])
@pytest.mark.parametrize(("channels", "count"), [(1, 0), (1, 1), (2, 255), (3, 257), (4, 1001), (8, 513)])
def test_unpack(name, channels, count):
    datatype = Datatype.from_name(name)
    raw = memoryview(np.random.default_rng(0).bytes(1 + channels * count * datatype.sample_bytes))[1:]
    rows = np.empty((channels, count), np.complex64)
    assert native.unpack(np.frombuffer(raw, f"<{datatype.kind}{datatype.bits // 8}"), list(rows))
    assert rows.tobytes() == datatype.decode(raw, channels).tobytes()


@pytest.mark.parametrize("value", [None, np.nan, -np.inf, 1e18, -2e18j])
@pytest.mark.parametrize(("antennas", "count"), [(1, 1), (3, 6), (8, 4099)])
def test_store_samples(antennas, count, value):
    for place in {0, count // 2, count - 1}:
        rows = noise((antennas, count))
        if value is not None:
            rows[-1, place] = value
        results = []
        for module in (native, reference):
            out, spoiled = np.ones((antennas, count + 3), np.complex64), np.full(count, 255, np.uint8)
            assert module.store_samples(list(rows), 1e18, out[:, 1:-2], spoiled) == (value is not None)
            results.append((out.tobytes(), spoiled.tobytes()))
        assert results[0] == results[1]


@pytest.mark.parametrize("first", [-3.25, 1e12 + 0.5])
def test_place_windows(first):
    origins = [first, first + 1920.01, first + 3840.02]
    assert_same("place_windows", origins, [0.1, 0.9, 0.4], [7.25, 144.3], 128.001, 0.02, -1e-4, int(first) - 9)


@pytest.mark.parametrize("filtered", [False, True])
@pytest.mark.parametrize(
    ("length", "size", "subcarriers"),
    [
        (1, 16, 2),
        (31, 32, 30),
        (128, 128, 72),
        (139, 240, 180),
        (1280, 1280, 1200),
        (2049, 3600, 1200),
        (4999, 16384, 6),
    ],
)
def test_demodulate(length, size, subcarriers, filtered):
    samples = noise((3, 5003))[:, 2:-1]
    starts = np.array([-(10**12), -length, -7, 0, 1234, 5000 - length, 4999, 5000, 10**12]).reshape(3, 3)
    taper, filter = noise((length,), seed=1) * length**-0.5, noise((size,), seed=2) * size**-0.5 if filtered else None
    tables = taper, roots_of_unity(size), filter, noise((subcarriers,), seed=3)
    ramps = np.linspace(-0.1, 0.07, 9).reshape(3, 3), np.linspace(-100.3, 7, 9).reshape(3, 3)
    arguments = samples, starts, noise((3,), seed=4), -0.0523, *tables, *ramps
    ours, expected = np.zeros((2, 3, 3, 3, subcarriers), np.complex64)
    means = native.demodulate(*arguments, ours), reference.demodulate(*arguments, expected)
    np.testing.assert_allclose(*means, atol=2e-5)
    np.testing.assert_allclose(ours, expected, atol=2e-5)


def test_a_whole_transform_of_any_size_is_the_dft():
    zeros, grid = np.zeros((1, 1), int), np.empty((1, 1, 1, 72), np.complex64)
    for size in [*range(128, 200), *range(208, 2100, 16), 1009, 16_666]:
        samples, transform = noise((1, size)), whole_transform(size, 72)
        tables = transform.taper, transform.roots, transform.filter, transform.response
        native.demodulate(samples, zeros, np.zeros(1, np.complex64), 0.0, *tables, zeros, zeros, grid)
        expected = np.fft.fft(samples[0], norm="ortho")[subcarrier_frequencies(72)]
        np.testing.assert_allclose(grid.ravel(), expected, atol=5e-6)


@pytest.mark.parametrize(("ports", "antennas", "count"), [(1, 1, 12), (2, 3, 50), (2, 8, 7), (2, 8, 200)])
def test_sum_pilots(ports, antennas, count):
    layout = (
        np.array([0, 4, 7, 11]),
        np.array([[2, 5, 2, 5], [5, 2, 5, 2]])[:ports],
        noise((10, ports, 4, count), seed=1),
    )
    previous = noise((ports, 4, antennas, count), seed=2)
    assert_same("sum_pilots", noise((3, 14, antennas, 6 * count)), *layout, 8, previous)


def test_weigh_sums():
    assert_same("weigh_sums", noise((5, 3, 14)).astype(complex), np.array([0.2, 0.0, 3.0]))


@pytest.mark.parametrize(("ports", "antennas", "scale"), [(1, 1, 1), (4, 3, 1e30), (2, 2, 0)])
def test_agreement(ports, antennas, scale):
    places = np.random.default_rng(0).integers(0, 72, (1 + ports, 51)) + 13 * antennas * 72
    grid, weights = noise((14, antennas, 72)) * np.float32(scale), np.arange(1.0, antennas + 1)
    arguments = grid, weights, places[0], noise((ports, 51), seed=1), places[1:], noise((ports, 51), seed=2)
    assert native.agreement(*arguments) == pytest.approx(reference.agreement(*arguments), abs=1e-6)


@pytest.mark.parametrize(("count", "size", "scale"), [(12, 64, 1), (101, 240, 1e-25), (16, 16, 1e25)])
def test_delay_power(count, size, scale):
    combs, weights = noise((5, 3, count)) * np.float32(scale), np.array([0.2, 0, 3]) / scale**2
    arguments = combs, weights, np.linspace(0.1, 1, count), roots_of_unity(size)
    np.testing.assert_allclose(native.delay_power(*arguments), reference.delay_power(*arguments), rtol=1e-5)


@pytest.mark.parametrize("size", [1, 63])
def test_sharpen(size):
    blur, power = np.abs(noise((size, size))).astype(float), np.abs(noise((size,), seed=1)).astype(float)
    assert_same("sharpen", blur + blur.T, power, 0.1, power / 2, 30)


def test_wrong_shapes_are_refused():
    with pytest.raises(ValueError, match="each sample of each row"):
        native.unpack(np.zeros(7, np.int16), [noise((4,))])
    with pytest.raises(ValueError, match="wrong shape"):
        native.store_samples([noise((9,))], 1.0, noise((1, 8)), np.zeros(8, np.uint8))
    for length, size, subcarriers, cause in [(17, 16, 2, "wrong shape"), (9, 16, 16, "above"), (9, 112, 2, "powers")]:
        zeros, tables = np.zeros((1, 1), int), (noise((length,)), noise((size,)), None, noise((subcarriers,)))
        with pytest.raises(ValueError, match=cause):
            native.demodulate(
                noise((1, 99)), zeros, noise((1,)), 0, *tables, zeros, zeros, noise((1, 1, 1, subcarriers))
            )
    with pytest.raises(ValueError, match="outside the grid"):
        pilots = np.array([0, 4, 7, 14]), np.zeros((1, 4), int), noise((10, 1, 4, 12))
        native.sum_pilots(noise((1, 14, 1, 72)), *pilots, 0, noise((1, 4, 1, 12)))
    with pytest.raises(ValueError, match="outside the grid"):
        sent, places = noise((1, 1)), np.array([[72]])
        native.agreement(noise((1, 2, 72)), np.ones(2), places[0], sent, places, sent)
