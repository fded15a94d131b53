"""The options that say whose data to decode."""

import argparse
from dataclasses import asdict, replace
from typing import Any

from rcsmld.errors import UserError
from rcsmld.lte.grant import SI_RNTI
from rcsmld.lte.ue import UeConfig

_SETTINGS = ("tm", "p_a_db", "p_b", "category", "qam256")


def add_ue_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what to decode", "System information always; unicast data for the RNTI given.")
    group.add_argument("--pci", type=int, metavar="N", help="this cell, rather than the strongest")
    group.add_argument("--rnti", type=_rnti, metavar="N", help="the UE's C-RNTI, such as 4660 or 0x1234; 0 for none")
    group.add_argument("--tm", type=int, metavar="N", help="its transmission mode, 1 to 4")
    group.add_argument(
        "--p-a", dest="p_a_db", type=float, metavar="DB", help="its P_A; by default 0, -3, -6 dB on 1, 2, 4 ports"
    )
    group.add_argument("--p-b", type=int, metavar="N", help="the cell's P_B, 0 to 3; by default 0 on 1 port, else 1")
    group.add_argument("--category", type=int, metavar="N", help="its category, 1 to 5, which sizes its soft buffer")
    group.add_argument("--qam256", action="store_const", const=True, help="it uses the MCS table that has 256QAM")


def ue_from(args: argparse.Namespace, stored: UeConfig | None = None) -> UeConfig | None:
    """The flags, on top of the settings that a recording's metadata holds."""
    given = {name: value for name in _SETTINGS if (value := getattr(args, name, None)) is not None}
    if args.rnti in (0, SI_RNTI):
        return None
    if stored is not None:
        return replace(stored, rnti=args.rnti or stored.rnti, **given)
    if args.rnti is None:
        if given:
            raise UserError("--tm, --p-a, --p-b, --category and --qam256 describe one UE: give its --rnti too")
        return None
    if "tm" not in given:
        raise UserError("--rnti needs --tm, the UE's transmission mode (1 to 4): it sets which DCI formats are read")
    return UeConfig(args.rnti, **given)


def ue_arguments(ue: UeConfig | None) -> dict[str, Any]:
    """Keyword arguments of the receiver block."""
    return {} if ue is None else asdict(ue)


def _rnti(text: str) -> int:
    try:
        return int(text, 16 if text.lower().startswith("0x") else 10)
    except ValueError:
        raise argparse.ArgumentTypeError(f"takes a number such as 4660 or 0x1234, not {text!r}") from None
