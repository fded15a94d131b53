"""Counting what a link delivers. Scenario's docstring defines the figures."""

import math
from dataclasses import dataclass

from rcsmld.receiver.records import BlockSummary, DecodedBlock

__all__ = ["Tally"]


@dataclass
class Tally:
    """A figure is NaN until there is something to judge it by."""

    blocks: int = 0
    first_failures: int = 0
    delivered_blocks: int = 0
    sent_bits: int = 0
    delivered_bits: int = 0

    def count(self, size_bits: int, attempt: int, delivered: bool) -> None:
        """One transmission of one block; `attempt` is 1 for the first. One whose grant was missed counts as well."""
        self.blocks += attempt == 1
        self.first_failures += attempt == 1 and not delivered
        self.delivered_blocks += delivered
        self.sent_bits += size_bits
        self.delivered_bits += size_bits * delivered

    def add(self, block: DecodedBlock | BlockSummary) -> None:
        """A transmission as the receiver saw it."""
        self.count(block.size_bits, block.transmissions + block.repeat, bool(block.crc_ok) and not block.repeat)

    @property
    def throughput_fraction(self) -> float:
        return self.delivered_bits / self.sent_bits if self.sent_bits else math.nan

    @property
    def bler(self) -> float:
        return self.first_failures / self.blocks if self.blocks else math.nan

    @property
    def residual_bler(self) -> float:
        """Blocks that HARQ is still repeating count as lost."""
        return 1 - self.delivered_blocks / self.blocks if self.blocks else math.nan
