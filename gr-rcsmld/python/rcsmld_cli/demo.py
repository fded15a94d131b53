"""Send LTE through a fading channel and the four stage blocks, with estimated channels, and compare detectors."""

import argparse
import time
from pathlib import Path
from typing import Any

from rcsmld.errors import UserError
from rcsmld.lte.cell import BANDWIDTHS_MHZ
from rcsmld.modulation import MODULATION_NAMES
from rcsmld.receiver.events import CellFound, Event, Notice
from rcsmld.receiver.records import DecodedBlock
from rcsmld.simulation.scenario import Scenario
from rcsmld.simulation.tally import Tally
from rcsmld_cli import link_options
from rcsmld_cli.exit_status import ExitStatus

LINK = Scenario(doppler_hz=70, snr_db=18.0)
_PICTURE = Path("rcsmld-demo.png")
_PICTURED_GRANTS = 40
_MAX_SUBFRAMES = 10_000  # within one round of the SFN, so that a block's tti names it


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--subframes", type=int, default=1000, metavar="N", help="how many to send; by default 1000")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of data, fading and noise")
    parser.add_argument("--picture", type=Path, metavar="FILE", help=f"a new file; by default {_PICTURE} is redrawn")
    link_options.add_link_arguments(parser, without=["max_transmissions"])


def run(args: argparse.Namespace) -> int:
    from gnuradio import rcsmld
    from gnuradio.rcsmld.emulated_link import EmulatedLink
    from gnuradio.rcsmld.grant_sampler import GrantSampler

    from rcsmld_cli.demo_picture import check_picture_path, save_picture

    scenario = link_options.scenario_from(args, LINK)
    if not 20 <= args.subframes <= _MAX_SUBFRAMES:
        raise UserError(f"--subframes must be 20 to {_MAX_SUBFRAMES}, not {args.subframes}")
    picture = args.picture or _PICTURE
    check_picture_path(picture, may_exist=args.picture is None)
    detectors: dict[str, dict[str, Any]] = {
        "MMSE": {"method": "mmse"},
        "RCSMLD, as in the paper": {"method": "paper"},
        "RCSMLD, our default": {"tx_evm": scenario.evm},
    }
    link = EmulatedLink(scenario, args.subframes, args.seed)
    scores, samplers = {}, {}
    for name, options in detectors.items():
        receiver = link.add_receiver(taps=True, **options)
        scores[name], samplers[name] = _Score(), GrantSampler(receiver.tap_types, _PICTURED_GRANTS)
        receiver.subscribe(scores[name].note)
        for port in range(len(receiver.tap_types)):
            link.connect((receiver, port), (samplers[name], port))

    print(_description(scenario, args.subframes), flush=True)
    start = time.monotonic()
    rcsmld.run(link)
    print(*scores["MMSE"].remarks, sep="\n")
    print(f"\n{'Detector':<26}{'Blocks lost':>16}{'BLER':>9}{'Throughput':>14}")
    sent = _blocks_sent(scenario, args.subframes, args.seed)
    for name, score in scores.items():
        tally = score.against(sent)
        lost, mbps = f"{tally.first_failures} of {tally.blocks}", tally.delivered_bits / args.subframes / 1e3
        print(f"{name:<26}{lost:>16}{tally.bler:>9.1%}{mbps:>9.2f} Mb/s")
    print(f"\nThe peak is {scenario.peak_mbps:.2f} Mb/s. The three receivers took {time.monotonic() - start:.1f} s.")

    if not all(sampler.grants for sampler in samplers.values()):
        print("No grant was received, so there is nothing to draw. Try a higher --snr.")
        return ExitStatus.NO_DATA
    save_picture(picture, scenario, args.seed, {name: sampler.grants for name, sampler in samplers.items()})
    print(f"Constellations and LLRs: {picture}")
    return ExitStatus.OK


class _Score:
    """What one receiver delivered."""

    def __init__(self) -> None:
        self.remarks: list[str] = []
        self._payloads: dict[tuple[int, int], bytes | None] = {}

    def note(self, item: DecodedBlock | Event) -> None:
        match item:
            case DecodedBlock():
                self._payloads[item.tti, item.index] = item.payload
            case CellFound():
                self.remarks.append(f"Found cell {item.pci}: {item.n_prb} PRB, {item.n_ports}-port.")
            case Notice():
                self.remarks.append(item.message)

    def against(self, sent: dict[tuple[int, int], bytes]) -> Tally:
        """A block counts only if it is the one that was sent, and is lost also if its grant was missed."""
        tally = Tally()
        for key, payload in sent.items():
            tally.count(8 * len(payload), 1, self._payloads.get(key) == payload)
        return tally


def _blocks_sent(scenario: Scenario, n_subframes: int, seed: int) -> dict[tuple[int, int], bytes]:
    scheduler = scenario.scheduler(seed, max_transmissions=1)
    return {
        (subframe.tti, block.index): payload
        for subframe in (scheduler.next() for _ in range(n_subframes))
        for transmission in subframe.transmissions
        for block, payload in zip(transmission.grant.blocks, transmission.payloads, strict=True)
    }


def _description(scenario: Scenario, n_subframes: int) -> str:
    modulations = " and ".join(dict.fromkeys(MODULATION_NAMES[bits].upper() for bits in scenario.bits_per_layer))
    return (
        f"Sending {n_subframes} subframes: {BANDWIDTHS_MHZ[scenario.prb]} MHz, {scenario.ports}x{scenario.antennas},"
        f" TM{scenario.tm} rank {scenario.rank}, {modulations}, no HARQ.\n"
        f"Channel: {scenario.profile} at {scenario.doppler_hz:g} Hz Doppler, SNR {scenario.snr_db:g} dB,"
        f" {scenario.evm:.0%} transmit EVM, estimated from the CRS."
    )
