"""Rates and frequencies as people type them."""

import math
import re

from rcsmld.errors import UserError

_SPELLING = re.compile(r"\+?(\d+\.?\d*|\.\d+)(?:e([+-]?\d{1,3}))?\s*([kmg]?)(?:hz|sps|s/s|sa/s)?", re.IGNORECASE)
_PREFIX_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}


def parse_hertz(value: str | float) -> float:
    """19.2e6, 19.2M, 19200000, 19200k, "19.2 MHz" and 19.2Msps all give 19200000.0."""
    match = _SPELLING.fullmatch(str(value).strip().replace("_", ""))
    if match:
        digits, exponent, prefix = match.groups()
        # One conversion from decimal, so that every spelling gives the very same float.
        hertz = float(f"{digits}e{int(exponent or 0) + _PREFIX_EXPONENTS[prefix.lower()]}")
        if 0 < hertz < math.inf:
            return hertz
    commas = ", with a decimal point and no commas" if "," in str(value) else ""
    raise UserError(
        f"cannot read {value!r:.40} as a rate or frequency: write it like 19.2e6, 19.2M or 19200000{commas}"
    )


def format_rate(sample_rate: float) -> str:
    return f"{sample_rate / 1e6:.9g} Msps"
