"""What the estimated noise covariance is worth, in the SINR that an MMSE receiver then really gets."""

import numpy as np
import pytest

from estimation_draws import estimates_of, fading, gaussian, joined, received, squared_error
from rcsmld.lte.cell import Cell

CELL, NOISE = Cell(9, 6, 2), 0.01


@pytest.fixture
def link():
    rng = np.random.default_rng(8)
    h = fading(rng, CELL, 4, 14, "EVA", 30)
    return rng, h, received(rng, CELL, h, 20)


def sinr_db(h, covariance, estimates=None):
    """Of the MMSE filter built from the estimates, or else from the truth; geometric mean over REs and layers."""
    if estimates is None:
        whitener = np.linalg.inv(np.linalg.cholesky(covariance))
        believed = whitener @ h.transpose(0, 1, 4, 2, 3)
    else:
        whitener = joined(estimates, lambda e: e.spatial.whitener)[:, None]
        believed = joined(estimates, lambda e: e.h).transpose(0, 1, 4, 2, 3)
    adjoint = believed.conj().swapaxes(-1, -2)
    filters = np.linalg.inv(adjoint @ believed + np.eye(2)) @ adjoint
    wanted = (filters @ believed).diagonal(0, -2, -1)
    filters = filters @ whitener
    stray = (abs(filters @ h.transpose(0, 1, 4, 2, 3) - wanted[..., None] * np.eye(2)) ** 2).sum(-1)
    noise = ((filters @ covariance) * filters.conj()).sum(-1).real
    return (10 * np.log10(abs(wanted) ** 2 / (stray + noise)))[3:-1].mean()


def test_in_white_noise_the_whitener_costs_next_to_nothing(link):
    _, _, grid = link
    covariance = joined(estimates_of(CELL, grid), lambda e: e.spatial.covariance)[3:-1, 0]
    inverse = np.linalg.inv(covariance)
    # A matched filter's loss, averaged over the directions that the signal may come from.
    loss = 4 * (abs(inverse) ** 2).sum((1, 2)) / inverse.trace(0, 1, 2).real ** 2
    assert 10 * np.log10(loss.mean()) < 0.03


@pytest.mark.parametrize("interference_db", [-10, 0, 20])
def test_an_interferer_is_nulled(link, interference_db):
    rng, h, grid = link
    direction = gaussian(rng, 4, 1) * 10 ** (interference_db / 20)
    grid = grid + direction * gaussian(rng, 14, 14, 1, 72)
    covariance = NOISE * np.eye(4) + direction @ direction.conj().T
    estimates = estimates_of(CELL, grid)
    assert sinr_db(h, covariance, estimates) > sinr_db(h, covariance) - 1.0
    found = joined(estimates, lambda e: e.spatial.covariance)[3:-1].mean((0, 1))
    assert np.linalg.norm(found - covariance) < 0.1 * np.linalg.norm(covariance)


def test_interference_on_part_of_the_carrier_stays_there():
    rng, cell = np.random.default_rng(2), Cell(9, 50, 1)
    grid = received(rng, cell, fading(rng, cell, 1, 8, "EVA", 30), 30)
    grid[..., :60] += 0.3 * gaussian(rng, 8, 14, 1, 60)
    noise = joined(estimates_of(cell, grid), lambda e: e.spatial.antenna_noise).mean((0, 2))
    assert noise[0] > 0.04
    assert noise[1:] == pytest.approx(1e-3, rel=0.3)


def test_unequal_antenna_gains_change_nothing(link):
    _, h, grid = link
    gains = np.array([1, 100, 0.01, 3j])
    plain = sinr_db(h, NOISE * np.eye(4), estimates_of(CELL, grid))
    estimates = estimates_of(CELL, grid * gains[:, None])
    assert sinr_db(h * gains[:, None, None], NOISE * np.diag(abs(gains) ** 2), estimates) == pytest.approx(
        plain, abs=0.02
    )
    assert joined(estimates, lambda e: e.spatial.antenna_noise).mean((0, 1)) == pytest.approx(
        NOISE * abs(gains) ** 2, rel=0.12
    )


@pytest.mark.parametrize("fault", ["zeros", "noise", "loud noise", "copy"])
def test_a_useless_antenna_is_harmless(link, fault):
    rng, h, grid = link
    three = sinr_db(h[:, :, 1:], NOISE * np.eye(3), estimates_of(CELL, grid[:, :, 1:]))
    covariance = NOISE * np.eye(4)
    if fault == "copy":
        h[:, :, 0], grid[:, :, 0], covariance[:2, :2] = h[:, :, 1], grid[:, :, 1], NOISE
    else:
        covariance[0, 0] = {"zeros": 0, "noise": NOISE, "loud noise": 100}[fault]
        h[:, :, 0], grid[:, :, 0] = 0, np.sqrt(covariance[0, 0]) * gaussian(rng, 14, 14, 72)
    assert sinr_db(h, covariance, estimates_of(CELL, grid)) == pytest.approx(three, abs=0.1)


def test_correlated_antennas_are_estimated_better(link):
    rng, h, grid = link
    steps = np.arange(4)
    correlated = np.einsum("ij,nljpk->nlipk", np.linalg.cholesky(0.9 ** ((steps[:, None] - steps) ** 2 / 9)), h)
    error = squared_error(estimates_of(CELL, received(rng, CELL, correlated, 20)), correlated).mean()
    assert error < 0.7 * squared_error(estimates_of(CELL, grid), h).mean()


@pytest.mark.parametrize("evm", [0.04, 0.08])
def test_the_evm_that_the_detector_knows_is_not_counted_as_noise(link, evm):
    rng, h, _ = link
    distortion = np.einsum("nlrpk,nlpk->nlrk", h, gaussian(rng, 14, 14, 2, 72)) * evm / np.sqrt(2)
    grid = received(rng, CELL, h, 25) + distortion

    def believed_noise(tx_evm):
        whitener = joined(estimates_of(CELL, grid, tx_evm), lambda e: e.spatial.whitener)[3:-1]
        return (abs(np.linalg.inv(whitener)) ** 2).sum(-1).mean()

    assert believed_noise(0) == pytest.approx(10**-2.5 + evm**2 * (abs(h) ** 2).mean(), rel=0.1)
    assert believed_noise(evm) == pytest.approx(10**-2.5, rel=0.15)
