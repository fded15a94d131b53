"""Modulation orders, transport block sizes and code rates (36.213 7.1.7)."""

from functools import cache

from rcsmld.lte.tables import read_table

_TBS_COLUMNS = 110
_CRC_BITS = 24
_MAX_CODE_BLOCK_BITS = 6144
# A UE may skip a first transmission whose code rate is higher.
MAX_CODE_RATE = 0.93


@cache
def mcs_table(qam256: bool) -> tuple[tuple[int, int | None], ...]:
    """(bits per symbol, I_TBS) by MCS. I_TBS is None where the size is that of the first transmission."""
    rows = read_table("mcs_256qam" if qam256 else "mcs_64qam")
    return tuple((int(row["qm"]), int(row["i_tbs"]) if row["i_tbs"] else None) for row in rows)


def highest_mcs(qam256: bool = False) -> int:
    """The last MCS that gives a size."""
    return sum(i_tbs is not None for _, i_tbs in mcs_table(qam256)) - 1


def retransmission_mcs(bits_per_symbol: int, qam256: bool = False) -> int:
    """The MCS that gives this modulation and no size."""
    return mcs_table(qam256).index((bits_per_symbol, None))


@cache
def _translation(layers: int) -> dict[int, int]:
    return {int(row["tbs_l1"]): int(row[f"tbs_l{layers}"]) for row in read_table(f"tbs_{layers}layer")}


def block_size(i_tbs: int, n_prb: int, layers: int = 1) -> int:
    """Bits of a transport block on `layers` spatial layers of `n_prb` PRBs (7.1.7.2)."""
    row = read_table("tbs")[i_tbs]
    if layers * n_prb <= _TBS_COLUMNS:
        return int(row[str(layers * n_prb)])
    return _translation(layers)[int(row[str(n_prb)])]


def compact_block_size(i_tbs: int) -> int:
    """Bits of a transport block sent with DCI format 1C (7.1.7.2.3)."""
    return int(read_table("tbs_dci1c")[i_tbs]["tbs"])


def code_rate(size_bits: int, coded_bits: int) -> float:
    """Information bits, with all their CRCs, over the bits on the channel."""
    bits = size_bits + _CRC_BITS
    if bits > _MAX_CODE_BLOCK_BITS:
        bits += _CRC_BITS * -(-bits // (_MAX_CODE_BLOCK_BITS - _CRC_BITS))
    return bits / coded_bits if coded_bits else float("inf")
