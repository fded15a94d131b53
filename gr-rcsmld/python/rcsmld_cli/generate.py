"""Write an emulated link as a SigMF recording."""

import argparse
import dataclasses
import math
import shlex
from contextlib import closing
from pathlib import Path

from tqdm import tqdm

from rcsmld.errors import UserError
from rcsmld.lte.scheduler import SystemInformation
from rcsmld.recordings.datatypes import Datatype
from rcsmld.recordings.hertz import format_rate, parse_hertz
from rcsmld.recordings.sigmf_extension import extension_fields
from rcsmld.recordings.sigmf_writer import SigmfWriter
from rcsmld.simulation.scenario import Scenario
from rcsmld.simulation.transmit import link_samples
from rcsmld_cli.exit_status import ExitStatus
from rcsmld_cli.link_options import add_link_arguments, scenario_from

# A barred cell of the test network 001-01: tracking area 1, cell identity 0x101, band 3.
TEST_NETWORK_SIB1 = bytes.fromhex("404004020001000010102820105000")
# Leaves integer formats room for OFDM's peaks on top of an upward fade.
_RMS_OF_FULL_SCALE = 0.16


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", type=Path, help="writes NAME.sigmf-meta and NAME.sigmf-data")
    parser.add_argument("--subframes", type=int, default=200, metavar="N", help="length in ms (default: 200)")
    parser.add_argument(
        "--format", default="ci16", help="cf32, ci16, ci8, cu8 or any complex SigMF datatype (default: ci16)"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of data, fading and noise (default: 0)")
    parser.add_argument("--freq", metavar="HZ", help="centre frequency to state in the metadata")
    parser.add_argument("--no-sib1", action="store_true", help="send no system information but the MIB")
    parser.add_argument("--overwrite", action="store_true", help="replace files that exist")
    add_link_arguments(parser, without=("max_transmissions",))


def run(args: argparse.Namespace) -> int:
    if args.subframes < 1:
        raise UserError(f"--subframes must be at least 1, not {args.subframes}")
    if args.seed < 0:
        raise UserError(f"--seed must not be negative, as {args.seed} is")
    scenario = scenario_from(args).changed(max_transmissions=1)  # nobody answers a recording
    datatype = Datatype.from_name(args.format)
    broadcast = None if args.no_sib1 else SystemInformation(sib1=TEST_NETWORK_SIB1)
    scenario.scheduler(system_information=broadcast)  # a refusal must come before any file is made
    writer = SigmfWriter(
        args.name,
        datatype,
        scenario.cell.sample_rate,
        scenario.antennas,
        fields=_metadata(scenario, args.seed),
        center_frequency=None if args.freq is None else parse_hertz(args.freq),
        overwrite=args.overwrite,
    )
    gain = _RMS_OF_FULL_SCALE / math.sqrt(_expected_power(scenario))
    with closing(writer), tqdm(total=args.subframes, unit=" subframes", disable=None, leave=False) as progress:
        for samples, subframes in link_samples(scenario, args.subframes, args.seed, system_information=broadcast):
            writer.write(gain * samples)
            progress.update(len(subframes))
    print(f"Wrote {args.subframes} ms at {format_rate(scenario.cell.sample_rate)}: {_describe(scenario)}.")
    print("Its metadata holds the RNTI and the other settings that decoding needs:")
    print(" ", shlex.join(["rcsmld", "decode", str(writer.metadata_path)]))
    return ExitStatus.OK


def _describe(scenario: Scenario) -> str:
    return (
        f"LTE FDD downlink, PCI {scenario.pci}, {scenario.prb} PRB, {scenario.ports}x{scenario.antennas}, "
        f"RNTI {scenario.rnti} in TM{scenario.tm} at rank {scenario.rank} and MCS {scenario.mcs}, "
        f"{scenario.profile} channel, SNR {scenario.snr_db:g} dB"
    )


def _metadata(scenario: Scenario, seed: int) -> dict[str, object]:
    link = dataclasses.asdict(scenario) | {"seed": seed}
    if math.isinf(scenario.snr_db):
        link["snr_db"] = None  # JSON has no infinity
    core = {"core:description": _describe(scenario), "core:recorder": "gr-rcsmld"}
    return core | extension_fields(scenario.ue, link, scenario.evm)


def _expected_power(scenario: Scenario) -> float:
    """Of one antenna's samples. One gain serves the whole recording, so that fading stays as it was."""
    boost = 1 if scenario.p_a_db is None else max(1, scenario.ports * 10 ** (scenario.p_a_db / 10))
    return boost * scenario.cell.n_subcarriers / scenario.cell.fft_size + 10 ** (-scenario.snr_db / 10)
