"""The stated limits on input. Anything past them is refused before a sample is read."""

from rcsmld.errors import UserError
from rcsmld.receiver.sync.limits import MAX_ANTENNAS, MAX_SAMPLE_RATE, MIN_SAMPLE_RATE

MAX_METADATA_BYTES = 16 * 2**20
MAX_ARCHIVE_MEMBERS = 1000


def check_channels(channels: int, origin: str) -> int:
    if not 1 <= channels <= MAX_ANTENNAS:
        raise UserError(f"{origin}: {channels} channels, but the receiver takes 1 to {MAX_ANTENNAS}")
    return channels


def check_sample_rate(rate: float, origin: str) -> float:
    if MIN_SAMPLE_RATE <= rate <= MAX_SAMPLE_RATE:
        return rate
    in_megahertz = MIN_SAMPLE_RATE <= rate * 1e6 <= MAX_SAMPLE_RATE
    raise UserError(
        f"{origin}: a sample rate of {rate:.10g} Hz is outside the limits, "
        f"{MIN_SAMPLE_RATE / 1e6:g} to {MAX_SAMPLE_RATE / 1e6:g} Msps"
        + (f". Did you mean --rate {rate:g}M?" if in_megahertz else "")
    )
