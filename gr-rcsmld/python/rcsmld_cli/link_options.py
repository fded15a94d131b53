"""The options that describe an emulated link, for every command that has one."""

import argparse
import re
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from rcsmld.errors import UserError
from rcsmld.simulation.scenario import PRESETS, Scenario


class Option(NamedTuple):
    """Its flag is its name with dashes, less any unit. `read` takes the text of a flag or of a file's value."""

    name: str
    read: Callable[[str], Any]
    form: str
    help: str

    @property
    def flag(self) -> str:
        return "--" + self.name.removesuffix("_hz").removesuffix("_db").replace("_", "-")

    def value(self, text: str) -> Any:
        try:
            return self.read(text.strip())
        except UserError:
            raise
        except (ValueError, KeyError):
            raise UserError(f"{self.flag[2:]} takes {self.form} ({self.help}), not {text!r}") from None


def whole(text: str) -> int:
    return int(text, 16) if text.lower().startswith("0x") else int(text)


def truth(text: str) -> bool:
    return {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}[text.lower()]


def _fraction(text: str) -> float:
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def _mcs(text: str) -> int | tuple[int, ...]:
    return tuple(map(int, text.split(","))) if "," in text else int(text)


def _correlation(text: str) -> str | tuple[float, ...]:
    return tuple(map(float, text.split(","))) if "," in text else text


LINK_OPTIONS = (
    Option("test", whole, "1..4", "start from this test of the paper; by default 1"),
    Option("prb", whole, "N", "bandwidth: 6, 15, 25, 50, 75 or 100 resource blocks, for 1.4 to 20 MHz"),
    Option("ports", whole, "N", "transmit antennas: 1, 2 or 4"),
    Option("antennas", whole, "N", "receive antennas, 1 to 8; by default as many as ports"),
    Option("tm", whole, "N", "transmission mode, 1 to 4"),
    Option("rank", whole, "N", "spatial layers; by default as many as the antennas and the mode allow"),
    Option("mcs", _mcs, "N[,N]", "modulation and coding scheme, or one for each codeword"),
    Option("qam256", truth, "true or false", "use the MCS table that has 256QAM"),
    Option("pmi", whole, "N", "codebook index, in TM4"),
    Option("cfi", whole, "N", "control symbols, 1 to 3; there is one more at 6 PRB"),
    Option("sync_subframes", str.lower, "RULE", "data in subframes 0 and 5: empty, lower (same code rate) or keep"),
    Option("max_transmissions", whole, "N", "of one block under HARQ, 1 to 8"),
    Option("pci", whole, "N", "cell identity, 0 to 503"),
    Option("extended_cp", truth, "true or false", "use the extended cyclic prefix"),
    Option("rnti", whole, "N", "the UE's identity"),
    Option("p_a_db", float, "DB", "power offset P_A; by default the one that gives the PDSCH a gain of 1"),
    Option("p_b", whole, "N", "power offset index P_B, 0 to 3"),
    Option("profile", str, "NAME", "delay profile: EPA, EVA, ETU or static"),
    Option("doppler_hz", float, "HZ", "largest Doppler shift"),
    Option("correlation", _correlation, "LEVEL", "of the antennas: low, medium, high, or ALPHA,BETA"),
    Option("snr_db", float, "DB", "signal over noise, per resource element and receive antenna"),
    Option("evm", _fraction, "FRACTION", "transmitter error, such as 0.06 or 6%"),
    Option("cfo_hz", float, "HZ", "frequency offset"),
)


def add_options(group: Any, options: Collection[Option]) -> None:
    """Add flags to a parser or a group of one. They hold text, or None, until `given` reads them."""
    for option in options:
        how: dict[str, Any] = {"metavar": option.form}
        if option.read is truth:
            how = {"action": "store_const", "const": "true"}
        group.add_argument(option.flag, dest=option.name, help=option.help.replace("%", "%%"), **how)


def given(args: argparse.Namespace, options: Collection[Option]) -> dict[str, Any]:
    """The values of the flags that the user gave."""
    texts = ((option, getattr(args, option.name, None)) for option in options)
    return {option.name: option.value(str(text)) for option, text in texts if text is not None}


def add_link_arguments(parser: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    """`without` names the fields of Scenario that the command sets in another way."""
    # Before Python 3.14, argparse takes values such as -4:8:2 and -1e3 for flags.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    options = [option for option in LINK_OPTIONS if option.name not in without]
    add_options(parser.add_argument_group("emulated link"), options)


def scenario_from(args: argparse.Namespace, base: Scenario = PRESETS[1]) -> Scenario:
    """`base`, or the test that the user named, with the user's changes."""
    return scenario_with(given(args, LINK_OPTIONS), base)


def scenario_with(values: dict[str, Any], base: Scenario = PRESETS[1]) -> Scenario:
    changes = dict(values)
    test = changes.pop("test", None)
    if test not in (None, *PRESETS):
        raise UserError(f"test must be 1, 2, 3 or 4, not {test}")
    return PRESETS.get(test, base).changed(**changes)
