import dataclasses
import hashlib
import itertools

import numpy as np
import pytest

from rcsmld import Detector
from rcsmld.errors import UserError
from rcsmld.lte import control_region, pdsch
from rcsmld.lte.allocation import distributed_prbs
from rcsmld.lte.cell import FFT_SIZES, PHICH_NG, Cell
from rcsmld.lte.scheduler import Scheduler, SystemInformation
from rcsmld.lte.transmitter import ScheduledSubframe, Transmission, build_grids
from rcsmld.lte.ue import UeConfig
from rcsmld.modulation import MODULATION_NAMES
from rcsmld.receiver.decoder import TransportDecoder
from rcsmld.receiver.demapper import Demapper
from rcsmld.receiver.records import Allocation, Subframes
from support import interop
from support.control import received_waveform

SI_1A, SI_1C = (SystemInformation(bytes(range(22)), bytes(range(9)), name) for name in ("1A", "1C"))
# Links that the shared waveforms leave out. Each digest is of a frame found equal, RE by RE, to srsRAN 4G's.
PINNED = {
    "e02b14f6": (Cell(503, 6, 1, True, False, "2"), 1, {"cfi": 2, "system_information": SI_1C}),
    "e1c3d055": (Cell(7, 6, 4, False, True, "1"), 2, {"cfi": 3, "system_information": SI_1A}),
    "99ab1585": (Cell(200, 15, 1, True, True, "1/2"), 1, {"mcs": 20}),
    "46ea1c5a": (Cell(95, 25, 4, False, True, "2"), 2, {"mcs": 12, "system_information": SI_1C}),
    "a139f244": (Cell(311, 25, 2, True, False, "1"), 3, {"cfi": 1, "aggregation_level": 1}),
    "f35b5bc1": (
        Cell(42, 50, 2, False, False, "1/6"),
        4,
        {"dci_format": "1A", "prbs": distributed_prbs(50, range(33, 46))},
    ),
    "0bb74430": (Cell(148, 50, 4, True, True, "1/2"), 2, {"prbs": [12, 14, 22, 48], "system_information": SI_1C}),
    "caaf35be": (Cell(401, 75, 2, False, False, "2"), 4, {"pmi": 2, "mcs": 25, "system_information": SI_1C}),
    "5e1c1c6f": (Cell(264, 75, 2, True, True, "1/6"), 4, {"rank": 2, "pmi": 2, "mcs": (3, 17)}),
    "e03bd1c3": (
        Cell(301, 100, 2, False, False, "1"),
        3,
        {"rank": 2, "mcs": 27, "cfi": 1, "system_information": SI_1A},
    ),
    "afc9716f": (Cell(58, 100, 4, True, False, "2"), 2, {"prbs": [18, 19, 50, 99], "system_information": SI_1C}),
}


def frame_of(cell, tm, settings):
    ue = UeConfig(12_345, tm)
    scheduler = Scheduler(cell, ue, **settings)
    subframes = [scheduler.next() for _ in range(10)]
    return subframes, build_grids(cell, ue, subframes)


def digest_of(grids):
    # The offset keeps every constellation point away from a rounding edge.
    return hashlib.sha256(np.floor(16 * grids.view(np.float32) + 0.37).astype(np.int8)).hexdigest()[:8]


@pytest.mark.parametrize("digest", PINNED)
def test_pinned_frames(digest):
    assert digest_of(frame_of(*PINNED[digest])[1]) == digest


def payloads_by_sha256(cell, ue, tti, received, h):
    """The waveforms list only their payloads' hashes."""
    channel, noise_var = np.broadcast_to(h, (*received.shape[:2], *h.shape)), 1e-3 * np.mean(np.abs(h) ** 2)
    decoder, blocks = TransportDecoder(ue), []
    for found in Demapper(ue).push(Subframes(cell, tti, received, False), channel, noise_var):
        if isinstance(found, Allocation):
            detector = Detector([MODULATION_NAMES[bits] for bits in found.grant.bits_per_layer], method="mmse")
            blocks += decoder.decode(cell, found.tti, found.grant, detector(found.y, found.h, found.noise_var))
    return {hashlib.sha256(block.payload).hexdigest(): block.payload for block in blocks if block.crc_ok}


@pytest.mark.parametrize("name", interop.WAVEFORMS)
def test_our_grid_explains_the_other_transmitters_waveform_down_to_its_noise(test_data, name):
    recording = interop.load(test_data, name)
    cell, ue = recording.cell, recording.ue
    received, h = received_waveform(test_data, name)
    payloads = payloads_by_sha256(cell, ue, interop.tti_of(recording.subframes[0]), received, h)
    subframes = []
    for subframe in recording.subframes:
        (listed,) = subframe["grants"]
        data = [payloads[block["sha256"]] for block in sorted(listed["transport_blocks"], key=lambda b: b["codeword"])]
        sent = Transmission(
            interop.grant_of(listed),
            tuple(data),
            aggregation_level=listed["dci"]["aggregation_level"],
            first_cce=listed["dci"]["first_cce"],
            dci=int(listed["dci"]["bits"], 2),
        )
        subframes.append(ScheduledSubframe(interop.tti_of(subframe), subframe["cfi"], (sent,)))
    error = (np.abs(received - np.einsum("rpk,nspk->nsrk", h, build_grids(cell, ue, subframes))) ** 2).mean(2)
    symbols, subcarriers = control_region.resource_elements(cell, control_region.phich_regs(cell))
    error[:, symbols, subcarriers] = 0
    power = (np.abs(h) ** 2).mean()
    assert error.mean() < power * 10**-3.1
    assert error.max() < power * 10**-1.7, "a single wrong RE would be stronger"


@pytest.mark.parametrize(("n_prb", "n_ports"), list(itertools.product(FFT_SIZES, (1, 2, 4))))
def test_control_channels_never_share_an_re_or_take_a_pilots(n_prb, n_ports):
    for pci, (extended_cp, extended_phich, ng) in enumerate(itertools.product((False, True), (False, True), PHICH_NG)):
        cell = Cell(31 * pci, n_prb, n_ports, extended_cp, extended_phich, ng)
        cfi = control_region.possible_cfis(cell)[pci % 2 - 1]
        phich = control_region.resource_elements(cell, control_region.phich_regs(cell))
        symbols, subcarriers = np.hstack([phich, control_region.cce_res(cell, cfi).reshape(2, -1)])
        assert len(np.unique(symbols * cell.n_subcarriers + subcarriers)) == len(symbols)
        assert symbols.max() == pdsch.control_symbols(cell, cfi) - 1
        assert not build_grids(cell, None, [ScheduledSubframe(1, cfi)])[0, symbols, :, subcarriers].any()


@pytest.mark.parametrize(
    ("n_prb", "counts"), [(6, [2, 4, 6]), (25, [3, 12, 20]), (50, [8, 25, 41]), (100, [17, 50, 84])]
)
def test_cce_counts(n_prb, counts):
    assert [control_region.cce_count(Cell(0, n_prb, 2, phich_ng="1"), cfi) for cfi in (1, 2, 3)] == counts


def test_power_offsets_scale_the_right_symbols():
    cell, ue = Cell(0, 6, 4), UeConfig(70, 3, p_a_db=-3, p_b=3)
    subframe = Scheduler(cell, ue, rank=4, cfi=1, first_subframe=1).next()
    symbols, subcarriers, _ = pdsch.resource_elements(cell, 1, 1, subframe.transmissions[0].grant.prbs)
    power = (np.abs(build_grids(cell, ue, [subframe])[0, symbols, :, subcarriers]) ** 2).sum(1)
    np.testing.assert_allclose(power, 4 * 10**-0.3 * np.where(np.isin(symbols, (4, 7, 8, 11)), 0.5, 1), rtol=1e-5)


def test_what_cannot_be_sent_is_refused():
    cell, ue = Cell(0, 6, 2), UeConfig(70, 2)
    (sent,) = Scheduler(cell, ue, first_subframe=1).next().transmissions
    for changes, message in [({"payloads": (b"x",)}, "payload of 8 bits"), ({"aggregation_level": 8}, "no room")]:
        with pytest.raises(UserError, match=message):
            build_grids(cell, ue, [ScheduledSubframe(1, 2, (dataclasses.replace(sent, **changes),))])


@pytest.mark.parametrize(("n_ports", "tm"), [(1, 1), (2, 4), (4, 3)])
def test_subframes_built_together_equal_those_built_alone(n_ports, tm):
    cell, ue = Cell(7, 15, n_ports), UeConfig(0x77, tm, p_a_db=-3, p_b=2)
    scheduler, subframes = Scheduler(cell, ue, max_transmissions=3), []
    for count in range(45):
        scheduler.configure(1 + count // 3 % n_ports, (4, 5, 12)[count // 2 % 3])
        subframes.append(scheduler.next())
    alone = np.concatenate([build_grids(cell, ue, [subframe]) for subframe in subframes])
    np.testing.assert_allclose(build_grids(cell, ue, subframes), alone, atol=1e-6)
