"""From a DCI to the grant that it stands for, and back (36.212 5.3.3.1, 36.213 7.1)."""

from functools import cache, lru_cache
from typing import NamedTuple, cast

from rcsmld.errors import UserError
from rcsmld.lte import dci, mcs
from rcsmld.lte.allocation import riv_width
from rcsmld.lte.cell import Cell
from rcsmld.lte.dci_allocation import allocation_fields, read_allocation
from rcsmld.lte.grant import RV_ORDER, SI_RNTI, BlockGrant, Grant, Prbs, Scheme, is_sib1_subframe
from rcsmld.lte.tables import read_table
from rcsmld.lte.ue import UeConfig

BROADCAST_MCS = range(27)  # in format 1A, where it is I_TBS itself
BROADCAST_TBS_COLUMNS = (2, 3)  # by the last bit of the TPC field
DISABLED_MCS_AND_RV = (0, 1)  # in formats 2 and 2A


class UnusableDci(Exception):
    """A downlink DCI that cannot be followed. `code` names the kind of cause."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class _Precoding(NamedTuple):
    scheme: str
    layers: int  # 1 for transmit diversity
    pmi: int | None = None


_REPORTED = "closed_loop_reported_pmi"
_DIVERSITY = _Precoding("transmit_diversity", 1)
# By format and number of codewords: Table 5.3.3.1.5-4, and the text of 5.3.3.1.5A.
_PRECODING_2PORT = {
    ("2", 1): (_DIVERSITY, *(_Precoding("closed_loop", 1, pmi) for pmi in range(4)), *[_Precoding(_REPORTED, 1)] * 2),
    ("2", 2): (_Precoding("closed_loop", 2, 1), _Precoding("closed_loop", 2, 2), _Precoding(_REPORTED, 2)),
    ("2A", 1): (_DIVERSITY,),
    ("2A", 2): (_Precoding("large_delay_cdd", 2),),
}


@cache
def _precodings(dci_format: str, n_ports: int, codewords: int) -> tuple[_Precoding, ...]:
    """By the value of the precoding field. Higher values are reserved."""
    if n_ports == 2:
        return _PRECODING_2PORT[dci_format, codewords]
    return tuple(
        _DIVERSITY
        if row["scheme"] == _DIVERSITY.scheme
        else _Precoding(row["scheme"], int(row["layers"]), int(row["tpmi"]) if row.get("tpmi") else None)
        for row in read_table(f"dci{dci_format.lower()}_precoding_4port")
        if int(row["codewords"]) == codewords and row["scheme"] != "reserved"
    )


def layers_per_codeword(layers: int, codewords: int) -> tuple[int, ...]:
    """36.211 Table 6.3.3.2-1."""
    return (layers,) if codewords == 1 else (layers // 2, layers - layers // 2)


def one_layer_scheme(cell: Cell, ue: UeConfig | None) -> Scheme:
    """The scheme of formats 1, 1A and 1C; with no UE, that of system information."""
    return "single_port" if cell.n_ports == 1 or (ue is not None and ue.tm == 1) else "transmit_diversity"


def uses_256qam_table(ue: UeConfig, dci_format: str) -> bool:
    return ue.qam256 and dci_format != "1A"


def broadcast_rv(tti: int) -> int:
    """The redundancy version of system information whose DCI gives none (36.321 5.3.1).

    Beside SIB1's subframes it counts from the start of the SI window. That is taken to be a multiple of 4 subframes,
    as it is for the first SI message and for all windows of 20 and 40 ms.
    """
    return RV_ORDER[(tti // 20 if is_sib1_subframe(tti) else tti) % 4]


def read_grant(cell: Cell, ue: UeConfig | None, tti: int, rnti: int, dci_format: str, word: int) -> Grant | None:
    """None for an uplink grant or a PDCCH order. Raises UnusableDci."""
    if rnti == SI_RNTI or ue is None:
        return _read_broadcast(cell, dci_format, word, broadcast_rv(tti))
    return _read_unicast(cell, ue, dci_format, word)


def _read_prbs(cell: Cell, dci_format: str, broadcast: bool, fields: dict[str, int]) -> Prbs:
    prbs = read_allocation(cell.n_prb, dci_format, broadcast, fields)
    if prbs is None or fields["padding"]:
        raise UnusableDci("reserved_dci", f"its allocation or padding is not valid for DCI format {dci_format}")
    return prbs


def _read_broadcast(cell: Cell, dci_format: str, word: int, implied_rv: int) -> Grant | None:
    fields = dci.unpack(cell, dci_format, word)
    if not fields.get("downlink", 1):
        return None
    prbs, i_tbs = _read_prbs(cell, dci_format, True, fields), fields["mcs0"]
    if dci_format == "1C":
        size = mcs.compact_block_size(i_tbs)
    elif i_tbs in BROADCAST_MCS:
        size = mcs.block_size(i_tbs, BROADCAST_TBS_COLUMNS[fields["tpc"] & 1])
    else:
        raise UnusableDci("reserved_dci", f"MCS {i_tbs} gives system information no size")
    block = BlockGrant(0, 0, 1, i_tbs, 2, size, fields.get("rv0", implied_rv), 0)
    return Grant(SI_RNTI, dci_format, prbs, one_layer_scheme(cell, None), None, None, (block,))


@lru_cache(maxsize=1024)
def _read_unicast(cell: Cell, ue: UeConfig, dci_format: str, word: int) -> Grant | None:
    fields = dci.unpack(cell, dci_format, word)
    if dci_format == "1A" and (not fields["downlink"] or _is_pdcch_order(cell, fields)):
        return None
    prbs = _read_prbs(cell, dci_format, False, fields)
    if dci_format in dci.TWO_BLOCK_FORMATS:
        indices = [i for i in (0, 1) if (fields[f"mcs{i}"], fields[f"rv{i}"]) != DISABLED_MCS_AND_RV]
        indices.sort(reverse=bool(fields["swap"]))
        precoding = _read_precoding(cell, dci_format, len(indices), fields["precoding"])
    else:
        indices, precoding = [0], _Precoding(one_layer_scheme(cell, ue), 1)
    table = mcs.mcs_table(uses_256qam_table(ue, dci_format))
    blocks = []
    for codeword, layers in enumerate(layers_per_codeword(precoding.layers, len(indices))):
        index = indices[codeword]
        i_mcs, rv, ndi = (fields[f"{name}{index}"] for name in ("mcs", "rv", "ndi"))
        bits_per_symbol, i_tbs = table[i_mcs]
        size = None if i_tbs is None else mcs.block_size(i_tbs, len(prbs[0]), layers)
        blocks.append(BlockGrant(index, codeword, layers, i_mcs, bits_per_symbol, size, rv, ndi))
    scheme = cast(Scheme, precoding.scheme)
    return Grant(ue.rnti, dci_format, prbs, scheme, precoding.pmi, fields["harq_id"], tuple(blocks))


def _is_pdcch_order(cell: Cell, fields: dict[str, int]) -> bool:
    return not fields["distributed"] and fields["riv"] == (1 << riv_width(cell.n_prb)) - 1


def _read_precoding(cell: Cell, dci_format: str, codewords: int, field: int) -> _Precoding:
    if not codewords:
        raise UnusableDci("reserved_dci", "it disables both transport blocks")
    precodings = _precodings(dci_format, cell.n_ports, codewords)
    if field >= len(precodings):
        raise UnusableDci("reserved_dci", f"precoding value {field} is reserved with {codewords} codeword(s)")
    if precodings[field].scheme == _REPORTED:
        raise UnusableDci("reported_pmi", "it uses the precoder that the UE reported on the uplink, which is unheard")
    return precodings[field]


@lru_cache(maxsize=1024)
def write_grant(cell: Cell, grant: Grant) -> int:
    """A DCI that stands for the grant."""
    fields = {"downlink": 1, "harq_id": grant.harq_id or 0}
    for block in grant.blocks:
        fields |= {f"mcs{block.index}": block.mcs, f"rv{block.index}": block.rv, f"ndi{block.index}": block.ndi}
    fields |= allocation_fields(cell.n_prb, grant.dci_format, grant.rnti == SI_RNTI, grant.prbs)
    first = grant.blocks[0]
    if grant.rnti == SI_RNTI and grant.dci_format == "1A":
        fields["tpc"] = [mcs.block_size(first.mcs, n) for n in BROADCAST_TBS_COLUMNS].index(first.size_bits or 0)
    if grant.dci_format in dci.TWO_BLOCK_FORMATS:
        if len(grant.blocks) == 2:
            fields["swap"] = first.index
        else:
            fields[f"mcs{1 - first.index}"], fields[f"rv{1 - first.index}"] = DISABLED_MCS_AND_RV
        wanted = _Precoding(grant.scheme, len(grant.bits_per_layer), grant.pmi)
        precodings = _precodings(grant.dci_format, cell.n_ports, len(grant.blocks))
        if wanted not in precodings:
            raise UserError(
                f"DCI format {grant.dci_format} cannot signal {grant.scheme} with PMI {grant.pmi} for "
                f"{len(grant.blocks)} codeword(s) on {wanted.layers} layer(s) and {cell.n_ports} ports"
            )
        fields["precoding"] = precodings.index(wanted)
    return dci.pack(cell, grant.dci_format, fields)
