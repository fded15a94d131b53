"""Running `rcsmld decode` as a user does, and judging what it prints."""

import hashlib
import io
import json
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass

import numpy as np

from rcsmld.recordings.datatypes import Datatype
from rcsmld_cli.main import main


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def records(self):
        records = [json.loads(line, parse_constant=_not_json) for line in self.out.splitlines()]
        assert [record["type"] for record in records].index("summary") == len(records) - 1
        assert records[-1]["exit_status"] == self.status
        return records

    def of_type(self, kind):
        return [record for record in self.records if record["type"] == kind]

    @property
    def summary(self):
        return self.records[-1]

    @property
    def notices(self):
        return [notice["code"] for notice in self.summary["notices"]]

    @property
    def passed(self):
        """In the form of `interop.Recording.decodable_blocks`."""
        blocks = [block for block in self.of_type("block") if block["crc_ok"]]
        passed = {
            (10 * block["sfn"] + block["subframe"], block["rnti"], block["codeword"]): sha256(
                bytes.fromhex(block["hex"])
            )
            for block in blocks
        }
        assert len(passed) == len(blocks), "a block was printed twice"
        return passed


def _not_json(constant):
    raise AssertionError(f"{constant} is not JSON")


def sha256(payload):
    return hashlib.sha256(payload).hexdigest()


def rcsmld(*arguments):
    """In this process, which saves a second of start-up."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as refusal:
            status = refusal.code
    return Outcome(status, out.getvalue(), err.getvalue())


def decode(*arguments):
    return rcsmld("decode", *arguments, "--json")


def ue_flags(recording):
    ue = recording.ue
    return ["--rnti", ue.rnti, "--tm", ue.tm, "--p-a", ue.p_a_db, "--p-b", ue.p_b] if ue else []


def as_bytes(samples, sample_format):
    """Integer formats are filled as a radio's gain control would fill them."""
    if not sample_format.startswith("cf"):
        samples = samples * (0.3 / np.sqrt(np.mean(np.abs(samples) ** 2)))
    return Datatype.from_name(sample_format).encode(samples)


def write_raw(folder, samples, rate, sample_format="cf32"):
    """Returns the arguments that read it."""
    path = folder / "samples.raw"
    path.write_bytes(as_bytes(samples, sample_format))
    return [path, "--format", sample_format, "--rate", rate, "--channels", len(samples)]


def assert_clean(outcome, recording):
    """The cell, every decodable block, and no other."""
    assert outcome.status == 0, outcome.err
    (cell,) = outcome.of_type("cell")
    expected = recording.cell
    assert (cell["pci"], cell["n_prb"], cell["n_ports"]) == (expected.pci, expected.n_prb, expected.n_ports)
    assert outcome.passed == recording.decodable_blocks()
