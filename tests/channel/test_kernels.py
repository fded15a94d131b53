import numpy as np
import pytest
import rcsmld._channel as _channel

from rcsmld.channel import reference

pytestmark = [pytest.mark.kernel, pytest.mark.usefixtures("simd_target")]
SIZES = [0, 1, 7, 63, 64, 65, 129, 333]


def gaussian(*shape):
    return np.random.default_rng(shape).standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]


@pytest.mark.parametrize(
    ("key", "counter", "expected"),
    [
        (0, (0, 0), (0x6B200159, 0x99BA4EFE)),
        (2**64 - 1, (0xFFFFFFFF, 0xFFFFFFFF), (0x1CB996FC, 0xBB002BE7)),
        (0x03707344_13198A2E, (0x243F6A88, 0x85A308D3), (0xC4923A9C, 0x483DF7A0)),
    ],
)
def test_threefry_gives_its_published_answers(key, counter, expected):
    words = reference.threefry(key, *np.array(counter, np.uint32)[:, None])
    assert tuple(int(word[0]) for word in words) == expected


@pytest.mark.parametrize("first_sample", [0, 2**32 - 50, 2**40 + 3])
def test_noise_equals_its_twin(first_sample):
    for n in SIZES:
        arguments = (gaussian(3, n), 0.5, 0x1234_5678_9ABC_DEF0, first_sample)
        expected, in_place = reference.add_noise(*arguments), arguments[0]
        _channel.add_noise(*arguments, list(in_place))
        np.testing.assert_allclose(in_place, expected, atol=2e-5)


@pytest.mark.parametrize(("tx", "rx", "spacing", "offset"), [(1, 1, 128, 0), (4, 3, 128, 127), (2, 8, 37, 5)])
def test_multipath_equals_its_twin(tx, rx, spacing, offset):
    lags, history = np.array([0] * 5 + [2] * 3 + [1, 1, 7]), 11
    filters = gaussian(len(lags), 5).real
    for n in SIZES:
        gains = gaussian(-(-(offset + n) // spacing) + 1, rx, len(lags), tx)
        arguments = (gaussian(tx, history + n), history, filters, lags, gains, spacing, offset)
        out = np.empty((rx, n), np.complex64)
        _channel.multipath(*arguments, list(out))
        np.testing.assert_allclose(out, reference.multipath(*arguments), atol=1e-4)


@pytest.mark.parametrize("width", [1, 17, 288])
def test_cubic_equals_its_twin(width):
    table, places = gaussian(9, width).real, np.array([0, 0.3, 2, 5.999])
    np.testing.assert_allclose(_channel.cubic(table, places), reference.cubic(table, places), atol=1e-5)
    for place in (-0.1, 6, np.nan):
        with pytest.raises(ValueError, match="outside the table"):
            _channel.cubic(table, [place])


def test_frequency_response_equals_its_twin():
    for n in SIZES:
        arguments = (gaussian(5, 9), gaussian(9, n))
        expected = reference.frequency_response(*arguments)
        np.testing.assert_allclose(_channel.frequency_response(*arguments), expected, atol=1e-5)


@pytest.mark.parametrize(("lag", "knots", "message"), [(3, 2, "history"), (-1, 2, "history"), (0, 1, "knots")])
def test_multipath_refuses_to_read_outside_its_arrays(lag, knots, message):
    with pytest.raises(ValueError, match=message):
        _channel.multipath(gaussian(1, 14), 4, np.ones((1, 3)), [lag], gaussian(knots, 1, 1, 1), 16, 0, [gaussian(10)])
