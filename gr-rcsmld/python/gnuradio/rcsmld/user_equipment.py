"""The UE as block parameters give it."""

from rcsmld.lte.ue import UeConfig


def ue_or_none(
    rnti: int | None,
    tm: int,
    p_a_db: float | None = None,
    p_b: int | None = None,
    category: int = 5,
    qam256: bool = False,
) -> UeConfig | None:
    """An RNTI of 0 or None asks for system information only."""
    return UeConfig(rnti, tm, p_a_db, p_b, category, qam256) if rnti else None
