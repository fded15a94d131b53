"""What `decode` prints: a report for people, or JSON lines."""

import json
from dataclasses import asdict
from functools import lru_cache
from operator import attrgetter
from typing import Any

from rcsmld.lte.cell import BANDWIDTHS_MHZ
from rcsmld.lte.grant import SI_RNTI
from rcsmld.lte.ue import UeConfig
from rcsmld.receiver.events import CellFound, Dropped, Event, Gap, Notice
from rcsmld.receiver.records import DecodedBlock
from rcsmld.recordings.network_identity import NetworkIdentity, carries_sib1, network_identity
from rcsmld_cli.console import Console
from rcsmld_cli.exit_status import ExitStatus
from rcsmld_cli.tally import MAX_LISTED_GAPS, BlockCounts, Tally

JSON_VERSION = 1
_BLOCK_FIELDS = ("rnti", "codeword", "layers", "crc_ok", "mcs", "rv", "size_bits", "harq_id", "transmissions", "repeat")
_block_fields = attrgetter(*_BLOCK_FIELDS)
_TOO_SLOW = Notice(
    "too_slow",
    "The signal comes faster than it can be decoded, so whole subframes are dropped. "
    "Try --effort fast or --detector mmse, or record first and decode the file.",
)


class Report:
    """Takes everything that the receiver finds. Messages go to standard error; subclasses write the results."""

    def __init__(self, console: Console, sample_rate: float, ue: UeConfig | None) -> None:
        self.tally = Tally()
        self._console, self._sample_rate, self._ue = console, sample_rate, ue
        self._sib1: bytes | None = None

    def add(self, item: DecodedBlock | Event) -> None:
        tally = self.tally
        match item:
            case DecodedBlock():
                self._block(item)
                if item.rnti == SI_RNTI and item.payload and carries_sib1(item.payload) and item.payload != self._sib1:
                    self._read_sib1(item.payload)
            case CellFound() if tally.cell is None or _identity(item) != _identity(tally.cell):
                self._cell(item)
            case Notice() if item.code not in tally.notices:
                self._console.message(notice_text(item))
            case Gap() if tally.gap_count < MAX_LISTED_GAPS:
                start, length = item.start_sample / self._sample_rate, item.end_sample - item.start_sample
                extent = f" of {1000 * length / self._sample_rate:.1f} ms" if length else ""
                self._console.message(f"gap{extent} at {start:.4f} s: {item.cause}")
            case Dropped():
                self.add(_TOO_SLOW)
        tally.add(item)

    def status(self) -> str:
        tally = self.tally
        if tally.cell is None:
            return "searching for a cell"
        counts = tally.system_information if self._ue is None else tally.unicast
        parts = [f"PCI {tally.cell.pci}", f"{counts.crc_ok}/{counts.blocks} blocks"]
        if tally.snr_db is not None:
            parts.insert(1, f"SNR {tally.snr_db:.1f} dB")
        return ", ".join(parts)

    def start(self, description: str) -> None:
        pass

    def finish(self, status: ExitStatus) -> None:
        raise NotImplementedError

    def _cell(self, cell: CellFound) -> None:
        raise NotImplementedError

    def _block(self, block: DecodedBlock) -> None:
        raise NotImplementedError

    def _network(self, network: NetworkIdentity) -> None:
        pass

    def _read_sib1(self, payload: bytes) -> None:
        self._sib1 = payload
        try:
            network = network_identity(payload)
        except ImportError:
            self.add(Notice("no_pycrate", "Install the Python package pycrate to see the network identity in SIB1."))
            return
        if network is not None and network != self.tally.network:
            self.tally.network = network
            self._network(network)


def _identity(cell: CellFound) -> tuple[int, ...]:
    return cell.pci, cell.n_prb, cell.n_ports


@lru_cache(maxsize=1024)
def _json_members(values: tuple[Any, ...]) -> str:
    return json.dumps(dict(zip(_BLOCK_FIELDS, values, strict=True)))[1:-1]


class JsonReport(Report):
    def _cell(self, cell: CellFound) -> None:
        self._console.json_line({"type": "cell", **asdict(cell)})

    def _block(self, block: DecodedBlock) -> None:
        # json.dumps would take longer over a block than the turbo decoder does.
        when = f'"sfn": {block.tti // 10}, "subframe": {block.tti % 10}'
        payload = "" if block.payload is None else f', "hex": "{block.payload.hex()}"'
        self._console.line(f'{{"type": "block", {when}, {_json_members(_block_fields(block))}{payload}}}')

    def finish(self, status: ExitStatus) -> None:
        summary = {"type": "summary", "version": JSON_VERSION, "exit_status": int(status)}
        self._console.json_line(summary | self.tally.as_dict())


class TextReport(Report):
    def __init__(self, console: Console, sample_rate: float, ue: UeConfig | None, list_blocks: bool) -> None:
        super().__init__(console, sample_rate, ue)
        self._list_blocks = list_blocks

    def start(self, description: str) -> None:
        self._row("Input", description)

    def _cell(self, cell: CellFound) -> None:
        self._row("Cell", f"PCI {cell.pci}, FDD, {describe_cell(cell)}")
        phich = f"PHICH {'extended' if cell.extended_phich else 'normal'} with Ng {cell.phich_ng}"
        self._row("MIB", f"{cell.mib_hex}: SFN {cell.sfn}, {phich}")

    def _network(self, network: NetworkIdentity) -> None:
        identity = network.cell_identity
        self._row(
            "Network",
            f"PLMN {' and '.join(network.plmns)}, band {network.band}, tracking area {network.tracking_area}, "
            f"cell identity {identity} (eNB {identity >> 8}, sector {identity & 255}){', barred' * network.barred}",
        )

    def _block(self, block: DecodedBlock) -> None:
        if not self._list_blocks:
            return
        owner = "SI" if block.rnti == SI_RNTI else f"RNTI {block.rnti}"
        outcome = "failed" if block.payload is None else block.payload[:16].hex() + "..." * (len(block.payload) > 16)
        self._row(
            f"{block.tti // 10:4}.{block.tti % 10}",
            f"{owner}, codeword {block.codeword}, MCS {block.mcs}, rv {block.rv}, {block.size_bits} bits: {outcome}",
        )

    def finish(self, status: ExitStatus) -> None:
        tally = self.tally
        if tally.cell is None:
            if status is ExitStatus.NO_CELL:
                self._row("Cell", "none found")
            return
        signal = [] if tally.snr_db is None else [f"SNR {tally.snr_db:.1f} dB"]
        signal.append(f"frequency error {tally.cfo_hz:+.0f} Hz")
        if tally.clock_ppm is not None:
            signal.append(f"clock error {tally.clock_ppm:+.1f} ppm")
        self._row("Signal", ", ".join(signal))
        received = [f"{tally.subframes} received"]
        if tally.dropped_subframes:
            received.append(f"{tally.dropped_subframes} dropped")
        if tally.gap_count:
            received.append(f"{tally.gap_count} gap(s) of {1000 * tally.gap_samples / self._sample_rate:.1f} ms in all")
        self._row("Subframes", ", ".join(received))
        self._row("System info", _passed(tally.system_information))
        if self._ue is not None:
            bler = tally.unicast.bler
            rates = "" if bler is None else f", BLER {bler:.1%}, throughput {tally.throughput_bps / 1e6:.3f} Mb/s"
            self._row(f"RNTI {self._ue.rnti}", _passed(tally.unicast) + rates)

    def _row(self, label: str, text: str) -> None:
        self._console.line(f"{label:12} {text}")


def notice_text(notice: Notice) -> str:
    """The receiver's words, and the flag that acts on them."""
    return notice.message + (" For a recording, --swap-iq swaps I and Q." if notice.code == "no_cell" else "")


def describe_cell(cell: CellFound) -> str:
    return (
        f"{BANDWIDTHS_MHZ[cell.n_prb]} MHz ({cell.n_prb} PRB), {cell.n_ports} port{'s' * (cell.n_ports > 1)}, "
        f"{'extended' if cell.extended_cp else 'normal'} CP"
    )


def _passed(counts: BlockCounts) -> str:
    return f"{counts.crc_ok} of {counts.blocks} blocks passed" if counts.blocks else "no blocks"
