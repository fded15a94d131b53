"""What GNU Radio Companion's block descriptions and the example flowgraphs call."""

import sys
from collections.abc import Mapping
from types import TracebackType
from typing import Any

from rcsmld.errors import UserError
from rcsmld.lte.cell import Cell
from rcsmld.lte.scheduler import Scheduler
from rcsmld.lte.ue import UeConfig

_SCHEDULING = ("rank", "mcs", "cfi", "pmi", "prbs", "dci_format", "aggregation_level", "sync_subframes")


def mcs_and_scheduling_fit_the_cell(parameters: Mapping[str, Any]) -> bool:
    """For an assert of pdsch_source, which GRC shows by this name. It needs the code rate, and so the tables."""
    try:
        cell = Cell(*(parameters[name] for name in ("pci", "n_prb", "n_ports", "extended_cp")))
        ue = UeConfig(int(parameters["rnti"], 16), parameters["tm"], qam256=parameters["qam256"])
        Scheduler(cell, ue, **{name: parameters[name] for name in _SCHEDULING})
    except UserError:
        return False
    return True


def explain_errors(hint: str = "") -> None:
    """From now on, a block that refuses its parameters ends the script with its message and `hint`, not a traceback."""
    usual = sys.excepthook

    def explain(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if isinstance(error, UserError):
            print(f"rcsmld: error: {error}\n{hint}".strip(), file=sys.stderr)
        else:
            usual(kind, error, trace)

    sys.excepthook = explain
