import itertools

import numpy as np
import pytest

from rcsmld.lte import pdsch, precoding
from rcsmld.lte.cell import Cell
from rcsmld.lte.dci_grant import layers_per_codeword
from rcsmld.lte.grant import SI_RNTI, BlockGrant, Grant
from rcsmld.lte.power import pdsch_gains
from rcsmld.lte.ue import UeConfig
from support.control import gaussian


def grant_of(scheme, rank=1, pmi=None, rnti=70):
    blocks = [BlockGrant(i, i, n, 0, 2, 16, 0, 0) for i, n in enumerate(layers_per_codeword(rank, min(rank, 2)))]
    return Grant(rnti, "2", ((0,), (0,)), scheme, pmi, 0, tuple(blocks))


@pytest.mark.parametrize(("rank", "pmi"), list(itertools.product((1, 2, 3, 4), range(16))))
def test_codebook_columns_are_orthogonal_and_share_unit_power(rank, pmi):
    (w,) = precoding.precoders(4, grant_of("closed_loop", rank, pmi))
    np.testing.assert_allclose(w.conj().T @ w, np.eye(rank) / rank, atol=1e-6)
    np.testing.assert_allclose(np.abs(w) ** 2, 1 / (4 * rank), atol=1e-6)


def test_two_port_cdd_swaps_the_layers_beams_on_every_other_re():
    expected = np.array([[[1, 1], [1, -1]], [[1, 1], [-1, 1]]]) / 2
    np.testing.assert_allclose(precoding.precoders(2, grant_of("large_delay_cdd", 2)), expected, atol=1e-6)


def test_four_port_cdd_at_rank_two_holds_each_codebook_entry_for_two_res():
    columns = [
        [[1, 1], [1, 1], [1, -1], [-1, 1]],
        [[1, -1], [1, 1], [-1, 1], [1, 1]],
        [[1, 1], [-1, 1], [1, 1], [1, -1]],
        [[1, -1], [-1, 1], [-1, -1], [-1, -1]],
    ]
    expected = [np.array(w) @ np.diag([1, sign]) @ [[1, 1], [1, -1]] / 4 for w in columns for sign in (1, -1)]
    np.testing.assert_allclose(precoding.precoders(4, grant_of("large_delay_cdd", 2)), expected, atol=1e-6)


def test_four_port_diversity_sends_a_last_lone_pair_on_ports_0_and_2():
    ports = precoding.diversity_encode(np.array([1, 1, 1, 1, 1j, 2]) * np.sqrt(2), 4)
    np.testing.assert_allclose(ports[:, 4:], [[1j, 2], [0, 0], [-2, -1j], [0, 0]], atol=1e-6)


@pytest.mark.parametrize("n_ports", [1, 2, 4])
def test_diversity_combining_is_a_matched_filter(n_ports):
    rng = np.random.default_rng(n_ports)
    symbols, h = gaussian(rng, 3, 4002), gaussian(rng, 3, 2, n_ports, 2001).repeat(2, -1)
    y = (h * precoding.diversity_encode(symbols, n_ports)[:, None]).sum(-2)
    z, gain = precoding.diversity_combine(y, h)
    np.testing.assert_allclose(z / gain, symbols, atol=1e-4)
    noise, _ = precoding.diversity_combine(gaussian(rng, *y.shape), h)
    assert np.mean(np.abs(noise) ** 2 / gain) == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize(
    ("n_ports", "ratios"), [(1, (1, 0.8, 0.6, 0.4)), (2, (1.25, 1, 0.75, 0.5)), (4, (1.25, 1, 0.75, 0.5))]
)
def test_power_offsets(n_ports, ratios):
    cell, grant = Cell(0, 6, n_ports), grant_of("single_port" if n_ports == 1 else "transmit_diversity")
    for p_b, ratio in enumerate(ratios):
        powers = np.square(pdsch_gains(cell, UeConfig(70, 2, -10, p_b), grant))
        assert powers == pytest.approx([0.1 * n_ports, 0.1 * n_ports * ratio])
    assert pdsch_gains(cell, UeConfig(70, 2), grant) == (1, 1)
    assert pdsch_gains(cell, UeConfig(70, 2, 3, 3), grant_of(grant.scheme, rnti=SI_RNTI)) == (1, 1)


def test_symbols_sent_at_rho_b():
    assert pdsch.crs_symbols(Cell(0, 6, 2)) == (0, 4, 7, 11)
    assert pdsch.crs_symbols(Cell(0, 6, 4, extended_cp=True)) == (0, 1, 3, 6, 7, 9)


def test_crs_in_a_four_symbol_control_region_cost_the_pdsch_nothing():
    _, _, per_symbol = pdsch.resource_elements(Cell(0, 6, 2, extended_cp=True), 1, 3, ((0,), (0,)))
    assert per_symbol == (12, 12, 8, 12, 12, 8, 12, 12)
