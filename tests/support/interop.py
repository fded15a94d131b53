"""Other transmitters' waveforms and real recordings, with the answers that come with them."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from rcsmld.lte.cell import Cell
from rcsmld.lte.grant import BlockGrant, Grant
from rcsmld.lte.ue import UeConfig

WAVEFORMS = (
    "tm1_6prb_1x1",
    "tm1_15prb_1x1_harq",
    "tm2_15prb_2x2",
    "tm2_6prb_4x2",
    "tm3_50prb_2x2_rank2",
    "tm3_6prb_4x4_rank3",
    "tm3_6prb_4x4_rank4",
    "tm3_50prb_4x4_rank4",
    "tm4_15prb_2x2_rank1",
    "tm4_25prb_2x2_rank2",
    "tm4_15prb_4x4_rank4",
    "tm4_6prb_4x4_ranks1to4",
)
AMAR, CENTRE_ONLY, HACKRF = CAPTURES = ("signal.1.92M.amar", "signal.1.92M", "f1815.3_s19.2_bw20_0.08s_hackrf-1")
_DTYPES = {"cf32_le": "<f4", "ci16_le": "<i2", "ci8": "i1"}


@dataclass(frozen=True)
class Recording:
    path: Path  # of the samples
    truth: dict  # the whole JSON file

    @property
    def sample_rate(self):
        return self.truth["recording"]["sample_rate"]

    @property
    def n_antennas(self):
        return self.truth["recording"]["num_channels"]

    @property
    def subframes(self):
        return self.truth["subframes"]

    @property
    def cell(self):
        cell = self.truth["cell"]
        return Cell(
            cell["pci"],
            cell["n_prb"],
            cell["n_ports"],
            extended_cp=cell["cp"] == "extended",
            extended_phich=cell["phich_duration"] == "extended",
            phich_ng=cell["phich_ng"],
        )

    @property
    def ue(self):
        ue, power = self.truth["ue"], self.truth["power"]
        return ue and UeConfig(ue["rnti"], ue["transmission_mode"], power["p_a_db"], power["p_b"])

    def samples(self):
        """complex64 [antennas, n], at the file's own scale."""
        values = np.fromfile(self.path, _DTYPES[self.truth["recording"]["datatype"]]).astype(np.float32)
        return np.ascontiguousarray(values.view(np.complex64).reshape(-1, self.n_antennas).T)

    def aligned_samples(self):
        """A synthetic waveform's listed subframes, with the frequency offset removed."""
        samples = self.samples()
        samples *= np.exp(-2j * np.pi * self.truth["cfo_hz"] / self.sample_rate * np.arange(samples.shape[1]))
        start = self.subframes[0]["start_sample"]
        return samples[:, start : start + len(self.subframes) * self.cell.subframe_samples]

    def decodable_blocks(self):
        """{(tti, rnti, codeword): SHA-256 of the payload}"""
        return {
            (tti_of(subframe), grant["rnti"], block["codeword"]): block["sha256"]
            for subframe in self.subframes
            for grant in subframe["grants"]
            for block in grant["transport_blocks"]
            if block["decodable"] != "no"
        }


@cache
def load(test_data, name):
    """One of WAVEFORMS or CAPTURES, given the `test_data` fixture."""
    folder = Path(test_data) / ("captures" if name in CAPTURES else "interop")
    truth = json.loads((folder / f"{name}.json").read_text())
    return Recording(folder / truth["recording"]["file"], truth)


def tti_of(subframe):
    return 10 * subframe["sfn"] + subframe["subframe"]


def grant_of(listed):
    """A listed grant as our record."""
    blocks = (
        BlockGrant(
            index=block["tb"] - 1,
            codeword=block["codeword"],
            layers=block["layers"],
            mcs=block["mcs"],
            bits_per_symbol=block["qm"],
            size_bits=block["size_bits"] if block["mcs"] < 29 or listed["harq_id"] is None else None,
            rv=block["rv"],
            ndi=block["ndi"] or 0,
        )
        for block in listed["transport_blocks"]
    )
    first, second = listed["allocation"]["prbs"]
    return Grant(
        rnti=listed["rnti"],
        dci_format=listed["dci"]["format"],
        prbs=(tuple(first), tuple(second)),
        scheme=listed["scheme"],
        pmi=listed["pmi"],
        harq_id=listed["harq_id"],
        blocks=tuple(sorted(blocks, key=lambda block: block.codeword)),
    )
