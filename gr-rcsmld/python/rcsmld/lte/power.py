"""PDSCH power relative to the CRS (36.213 5.2)."""

import math

from rcsmld.lte.cell import Cell
from rcsmld.lte.grant import SI_RNTI, Grant
from rcsmld.lte.ue import UeConfig

# Table 5.2-1: rho_B / rho_A by P_B.
_RATIO_ONE_PORT = (1, 4 / 5, 3 / 5, 2 / 5)
_RATIO_MORE_PORTS = (5 / 4, 1, 3 / 4, 1 / 2)


def pdsch_gains(cell: Cell, ue: UeConfig | None, grant: Grant) -> tuple[float, float]:
    """The amplitudes that scale the precoder's output, with CRS at 1: (in symbols without CRS, in those with).

    `rcsmld.lte.pdsch.crs_symbols` lists the latter. P_A is a ratio for each port that sends, and the precoders share
    a power of 1 among the ports. System information has no signalled power and is QPSK: it is taken at 1.
    """
    if ue is None or grant.rnti == SI_RNTI:
        return 1.0, 1.0
    ports = 1 if grant.scheme == "single_port" else cell.n_ports
    power_a = 1.0 if ue.p_a_db is None else ports * 10 ** (ue.p_a_db / 10)
    ratios = _RATIO_ONE_PORT if cell.n_ports == 1 else _RATIO_MORE_PORTS
    ratio = 1.0 if ue.p_b is None else ratios[ue.p_b]
    return math.sqrt(power_a), math.sqrt(power_a * ratio)
