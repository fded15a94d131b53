"""PSS, SSS, CRS and PBCH."""

import numpy as np
import pytest

from rcsmld.lte import crs, ofdm, pbch, sync
from rcsmld.lte.cell import Cell
from support import interop
from support.impairments import noise


@pytest.mark.parametrize("name", interop.WAVEFORMS)
def test_signals_match_another_transmitter(test_data, name):
    """One steady channel, with taps where the file says, must turn each of our signals into the recorded one."""
    recording = interop.load(test_data, name)
    cell = recording.cell
    received = ofdm.demodulate(cell, recording.aligned_samples())
    delays = np.array(recording.truth["channel"]["tap_delays_samples"])
    taps = np.exp(-2j * np.pi * np.outer(ofdm.subcarrier_frequencies(cell.n_subcarriers), delays) / cell.fft_size)
    channel = None
    for add in (crs.add_crs, sync.add_sync, pbch.add_pbch):
        sent = np.zeros((11, cell.n_symbols, cell.n_ports, cell.n_subcarriers), np.complex64)
        for subframe, grid in zip(recording.subframes, sent, strict=False):
            add(cell, interop.tti_of(subframe), grid)
        subframes, symbols, subcarriers = np.nonzero(sent.any(axis=2))
        inputs = sent[subframes, symbols, :, subcarriers][:, :, None] * taps[subcarriers, None]
        inputs, outputs = inputs.reshape(len(inputs), -1), received[subframes, symbols, :, subcarriers]
        if channel is None:
            channel = np.linalg.lstsq(inputs, outputs, rcond=None)[0]
        assert np.var(outputs - inputs @ channel) < 10**-2.8 * np.var(outputs), add.__name__


def test_every_cell_and_half_frame_has_its_own_sss():
    sequences = np.concatenate([sync.sss_table(n_id_2).reshape(-1, 62) for n_id_2 in range(3)])
    assert len(np.unique(sequences, axis=0)) == 1008


def test_extended_prefix_moves_the_pilots_and_shortens_the_pbch():
    cell = Cell(8, 6, 4, extended_cp=True)
    assert [crs.pilots(cell, 0, port)[0].tolist() for port in (0, 3)] == [[0, 3, 6, 9], [1, 7]]
    assert [crs.pilots(cell, 0, port)[1].tolist() for port in range(4)] == [[2, 5, 2, 5], [5, 2, 5, 2], [2, 5], [5, 2]]
    assert 2 * 4 * pbch.encode(pbch.Mib(cell, 0)).shape[1] == 1728


def llr_of(mib, level, seed=0):
    sent = pbch.encode(mib)
    y = sent.sum(axis=0, keepdims=True) + noise((1, sent.shape[1]), level, seed)
    return pbch.soft_bits(y, np.ones((1, *sent.shape), np.complex64))


@pytest.mark.parametrize("extended_cp", [False, True])
@pytest.mark.parametrize("n_ports", [1, 2, 4])
def test_one_frame_gives_the_mib_only_for_the_right_ports(n_ports, extended_cp):
    for sfn in (0, 513, 770, 1023):
        mib = pbch.Mib(Cell(301, 75, n_ports, extended_cp, True, "2"), sfn, spare=0x2A0)
        decoded = [pbch.decode(llr_of(mib, 0.5)[None], 301, extended_cp, ports) for ports in (1, 2, 4)]
        assert decoded == [mib if ports == n_ports else None for ports in (1, 2, 4)]


def test_frames_are_combined_across_the_wrap_of_the_sfn():
    cell = Cell(5, 6, 1)
    llr = np.array([llr_of(pbch.Mib(cell, sfn), 3.1, sfn) for sfn in (1023, 0, 1, 2, 3)])
    assert not any(pbch.decode(frame[None], 5, False, 1) for frame in llr)
    assert pbch.decode(llr, 5, False, 1) == pbch.Mib(cell, 1023)


def test_silence_is_no_mib():
    assert pbch.decode(np.zeros((2, 480), np.float32), 0, False, 1) is None
