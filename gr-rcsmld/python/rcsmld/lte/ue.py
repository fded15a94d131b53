"""What higher layers tell one UE, and a listener must therefore be given."""

from dataclasses import dataclass

from rcsmld.errors import UserError

# 36.306 Table 4.1-1: soft channel bits by UE category.
SOFT_BITS = {1: 250_368, 2: 1_237_248, 3: 1_237_248, 4: 1_827_072, 5: 3_667_200}


@dataclass(frozen=True)
class UeConfig:
    """`p_a_db` and `p_b` are those of 36.213 5.2; None picks the values that give the PDSCH a gain of about 1."""

    rnti: int
    tm: int
    p_a_db: float | None = None
    p_b: int | None = None
    category: int = 5
    qam256: bool = False

    def __post_init__(self) -> None:
        if self.rnti not in range(1, 0xFFF4):
            raise UserError(f"rnti must be a C-RNTI, 1 to 65523, not {self.rnti!r}")
        if self.tm not in (1, 2, 3, 4):
            raise UserError(f"tm must be 1, 2, 3 or 4, not {self.tm!r}")
        if self.p_a_db is not None and not -10 <= self.p_a_db <= 10:
            raise UserError(f"p_a_db must lie within -10 to 10 dB (the standard uses -6 to 3), not {self.p_a_db!r}")
        if self.p_b not in (None, 0, 1, 2, 3):
            raise UserError(f"p_b must be 0, 1, 2 or 3, not {self.p_b!r}")
        if self.category not in SOFT_BITS:
            raise UserError(f"category must be 1 to 5, not {self.category!r}")
