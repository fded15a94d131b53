"""What a user chooses about an emulated channel."""

import math
from dataclasses import dataclass
from numbers import Real

from rcsmld.channel.correlation import LEVELS, Correlation
from rcsmld.channel.paths import PROFILES
from rcsmld.errors import UserError

MAX_DOPPLER_HZ = 1500


@dataclass(frozen=True)
class ChannelSettings:
    """Powers refer to a transmitter whose resource elements have power 1, summed over its antennas.

    profile      "EPA", "EVA", "ETU", or "static": a fixed flat channel, which ignores Doppler and correlation
    doppler_hz   the largest Doppler shift; 0 freezes the fading
    correlation  "low", "medium", "high", or (alpha at the transmitter, beta at the receiver), as in 36.101 B.2.3
    snr_db       -10 log10 of the noise variance per sample and receive antenna; math.inf for none
    tx_evm       RMS error of each transmit antenna, as a fraction of its signal's amplitude
    cfo_hz       the output is turned by exp(j 2 pi cfo_hz t)
    """

    profile: str = "ETU"
    doppler_hz: float = 70.0
    correlation: Correlation = "low"
    snr_db: float = 30.0
    tx_evm: float = 0.0
    cfo_hz: float = 0.0

    def __post_init__(self) -> None:
        profiles = {name.lower(): name for name in PROFILES}
        if str(self.profile).lower() not in profiles:
            raise UserError(f"profile must be one of {', '.join(PROFILES)}, not {self.profile!r}")
        tidied = {
            "profile": profiles[self.profile.lower()],
            "doppler_hz": _number("doppler_hz", self.doppler_hz, 0, MAX_DOPPLER_HZ),
            "correlation": _correlation(self.correlation),
            "snr_db": _number("snr_db", self.snr_db, -100, math.inf),
            "tx_evm": _number("tx_evm (a fraction: 6% is 0.06)", self.tx_evm, 0, 0.5),
            "cfo_hz": _number("cfo_hz", self.cfo_hz, -1e6, 1e6),
        }
        for name, value in tidied.items():
            object.__setattr__(self, name, value)

    @property
    def noise_var(self) -> float:
        return 10 ** (-self.snr_db / 10)


def _number(name: str, value: object, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise UserError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
    return float(value)


def _correlation(value: object) -> Correlation:
    if isinstance(value, str) and value.lower() in LEVELS:
        return value.lower()
    if isinstance(value, tuple | list) and len(value) == 2:
        return _number("correlation alpha", value[0], 0, 1), _number("correlation beta", value[1], 0, 1)
    raise UserError(f"correlation must be {', '.join(LEVELS)} or a pair alpha, beta, not {value!r}")
