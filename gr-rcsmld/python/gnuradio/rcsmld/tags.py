"""The stream tags of docs/blocks.md, and their values."""

import json
from dataclasses import asdict
from functools import lru_cache
from typing import Any, NamedTuple

import pmt
from gnuradio.rcsmld.pmt_bytes import bytes_from_pmt, bytes_to_pmt

from rcsmld.detection.settings import DetectorSettings
from rcsmld.errors import UserError
from rcsmld.lte.cell import Cell
from rcsmld.lte.grant import BlockGrant, Grant
from rcsmld.modulation import BITS_PER_SYMBOL, MODULATION_NAMES

PACKET_LEN = pmt.intern("packet_len")
SETTINGS = pmt.intern("settings")
DETECTOR = pmt.intern("detector")
GRANT = pmt.intern("grant")
CELL = pmt.intern("cell")
SUBFRAME = pmt.intern("subframe")
BREAK = pmt.intern("break")
NOISE_VAR = pmt.intern("noise_var")
RX_TIME = pmt.intern("rx_time")

_TTI, _N_RES, _DETAILS = map(pmt.intern, ("tti", "n_res", "details"))

Tag = tuple[int, Any, Any]  # offset, key and value

cached_long = lru_cache(maxsize=1 << 14)(pmt.from_long)


class TaggedGrant(NamedTuple):
    cell: Cell
    tti: int
    grant: Grant
    n_res: int


def bits_per_layer(modulation: Any, rank: int) -> tuple[int, ...]:
    """From one name for `rank` layers, or from a name for each layer."""
    names = [modulation] * rank if isinstance(modulation, str) else modulation
    try:
        bits = tuple(BITS_PER_SYMBOL[name.lower()] for name in names)
    except (KeyError, AttributeError, TypeError):
        bits = ()
    if not 1 <= len(bits) <= 4:
        choices = ", ".join(BITS_PER_SYMBOL)
        raise UserError(f"modulation must be one of {choices}, or 1 to 4 of them in a list, not {modulation!r}")
    return bits


@lru_cache(maxsize=256)
def settings_value(bits: tuple[int, ...]) -> Any:
    return pmt.to_pmt({"rank": len(bits), "modulation": [MODULATION_NAMES[count] for count in bits]})


@lru_cache(maxsize=256)  # by the value's identity, which spares serialising the ones that come again
def read_settings(value: Any) -> tuple[int, ...]:
    """Bits per symbol of each layer."""
    return _read_settings(pmt.serialize_str(value))


@lru_cache(maxsize=256)
def _read_settings(serialized: bytes) -> tuple[int, ...]:
    settings = pmt.to_python(pmt.deserialize_str(serialized))
    if not isinstance(settings, dict) or "modulation" not in settings:
        raise UserError(f"a settings tag must be a dictionary with modulation and rank, not {settings!r}")
    rank = settings.get("rank")
    if isinstance(settings["modulation"], str) and (not isinstance(rank, int) or not 1 <= rank <= 4):
        raise UserError(f"a settings tag that names one modulation needs a rank of 1 to 4, not {rank!r}")
    bits = bits_per_layer(settings["modulation"], rank or 0)
    if rank not in (None, len(bits)):
        raise UserError(f"a settings tag has rank {rank!r} but {len(bits)} modulations")
    return bits


def detector_value(settings: DetectorSettings) -> Any:
    return pmt.intern(settings.to_text())


def read_detector(value: Any) -> DetectorSettings:
    return DetectorSettings.from_text(pmt.write_string(value))


def cell_value(cell: Cell) -> Any:
    return pmt.to_pmt(asdict(cell))


def read_cell(value: Any) -> Cell:
    return Cell(**pmt.to_python(value))


def grant_value(cell: Cell, tti: int, grant: Grant, n_res: int) -> Any:
    return pmt.dict_add(_grant_value(cell, grant, n_res), _TTI, cached_long(tti))


@lru_cache(maxsize=512)
def _grant_value(cell: Cell, grant: Grant, n_res: int) -> Any:
    details = json.dumps({"cell": asdict(cell), "grant": asdict(grant)}, default=int)
    return pmt.dict_add(
        pmt.to_pmt({"rnti": int(grant.rnti), "n_res": int(n_res)}), _DETAILS, bytes_to_pmt(details.encode())
    )


def read_grant(value: Any) -> TaggedGrant:
    try:
        tti, n_res = pmt.dict_ref(value, _TTI, pmt.PMT_NIL), pmt.dict_ref(value, _N_RES, pmt.PMT_NIL)
        cell, grant = _read_details(pmt.dict_ref(value, _DETAILS, pmt.PMT_NIL))
        return TaggedGrant(cell, pmt.to_long(tti), grant, pmt.to_long(n_res))
    except (ValueError, TypeError, KeyError, RuntimeError):
        raise UserError("a grant tag is not as pdsch_demapper writes it") from None


@lru_cache(maxsize=512)
def _read_details(vector: Any) -> tuple[Cell, Grant]:
    """Cached by identity: equal grants share the vector that `_grant_value` keeps."""
    details = json.loads(bytes_from_pmt(vector))
    grant = details["grant"]
    grant["prbs"] = tuple(map(tuple, grant["prbs"]))
    grant["blocks"] = tuple(BlockGrant(**block) for block in grant["blocks"])
    return Cell(**details["cell"]), Grant(**grant)
