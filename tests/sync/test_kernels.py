import numpy as np
import pytest
import rcsmld._frontend as native

from rcsmld.receiver.sync import reference
from support.impairments import noise

pytestmark = pytest.mark.kernel


def assert_same(name, *arguments):
    results = getattr(native, name)(*arguments), getattr(reference, name)(*arguments)
    for ours, expected in zip(*results, strict=True):
        np.testing.assert_allclose(ours, expected, atol=2e-5)


@pytest.mark.parametrize(("length", "size"), [(1, 1), (31, 31), (128, 128), (139, 216), (2049, 3375)])
def test_cut_windows(length, size):
    samples = noise((3, 5003))[:, 2:-1]
    starts = np.array([-(10**12), -length, -7, 0, 1234, 5000 - length, 4999, 5000, 10**12])
    assert_same("cut_windows", samples, starts, noise((length,), seed=1), noise((3,), seed=2), -0.0523, size)


@pytest.mark.parametrize(("subcarriers", "size"), [(2, 3), (72, 128), (180, 193), (1200, 1280)])
def test_pick_subcarriers(subcarriers, size):
    slopes, phases = np.linspace(-0.1, 0.07, 5), np.linspace(-100.3, 7, 5)
    assert_same("pick_subcarriers", noise((5, 3, size)), noise((subcarriers,), seed=1), slopes, phases)


@pytest.mark.parametrize(("ports", "antennas", "count"), [(1, 1, 12), (2, 3, 50), (2, 8, 7)])
def test_sum_pilots(ports, antennas, count):
    firsts = np.array([[2, 5, 2, 5], [5, 2, 5, 2]])[:ports]
    values, previous = noise((ports, 4, count), seed=1), noise((ports, 4, antennas, count), seed=2)
    assert_same("sum_pilots", noise((14, antennas, 6 * count)), np.array([0, 4, 7, 11]), firsts, values, previous)


def test_wrong_shapes_are_refused():
    with pytest.raises(ValueError, match="wrong shape"):
        native.cut_windows(noise((2, 99)), np.zeros(1, int), noise((9,)), noise((2,)), 0.0, 8)
    with pytest.raises(ValueError, match="size above"):
        native.pick_subcarriers(noise((1, 1, 72)), noise((72,)), np.zeros(1), np.zeros(1))
    with pytest.raises(ValueError, match="outside the grid"):
        pilots = np.array([0, 4, 7, 14]), np.zeros((1, 4), int), noise((1, 4, 12))
        native.sum_pilots(noise((14, 1, 72)), *pilots, noise((1, 4, 1, 12)))
