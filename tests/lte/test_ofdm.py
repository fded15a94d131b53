import numpy as np
import pytest

from rcsmld.lte import ofdm
from rcsmld.lte.cell import Cell
from support.impairments import noise

CELLS = [Cell(1, n_prb, 1, extended_cp) for n_prb in (6, 25, 75) for extended_cp in (False, True)]


@pytest.mark.parametrize("cell", CELLS)
def test_one_element_gives_the_waveform_of_the_standard(cell):
    """36.211 6.12, with times in units of 1/30.72 MHz."""
    prefixes = 2 * ([512] * 6 if cell.extended_cp else [160] + [144] * 6)
    times = np.arange(cell.subframe_samples) * 2048 / cell.fft_size
    half = cell.n_subcarriers // 2
    for symbol, subcarrier, frequency in ((0, 0, -half), (6, half - 1, -1), (7, half, 1), (11, 2 * half - 1, half)):
        grids = np.zeros((1, cell.n_symbols, 1, cell.n_subcarriers), np.complex64)
        grids[0, symbol, 0, subcarrier] = 1
        since = times - sum(prefixes[: symbol + 1]) - 2048 * symbol
        expected = np.exp(2j * np.pi * frequency * since / 2048) * (since > -prefixes[symbol] - 0.1) * (since < 2047.9)
        np.testing.assert_allclose(ofdm.modulate(cell, grids)[0] * np.sqrt(cell.fft_size), expected, atol=1e-5)


@pytest.mark.parametrize("cell", CELLS)
def test_demodulation_undoes_modulation(cell):
    grids = noise((3, cell.n_symbols, 2, cell.n_subcarriers))
    samples = ofdm.modulate(cell, grids)
    np.testing.assert_allclose(ofdm.demodulate(cell, samples[:, :-1]), grids[:2], atol=1e-5)


def test_noise_keeps_its_variance():
    assert np.var(ofdm.demodulate(Cell(0, 15, 1), noise((2, 38_400), 3.0))) == pytest.approx(9, rel=0.02)
