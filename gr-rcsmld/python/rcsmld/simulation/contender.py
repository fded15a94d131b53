"""One curve of a sweep: a detector, and how the receiver round it works."""

from dataclasses import dataclass, replace

from rcsmld.detection.settings import EFFORTS, DetectorSettings
from rcsmld.detection.stages import stages_for
from rcsmld.errors import UserError
from rcsmld.simulation.scenario import Scenario

__all__ = ["NICKNAMES", "Contender"]

NICKNAMES = {
    "default": "rcsmld",
    **{effort: f"rcsmld:effort={effort}" for effort in EFFORTS},
    "mlm+spic": "mlm:combining=on",
    "map+spic": "map:combining=on",
    "mcmc": "paper:gibbs=on",
}


@dataclass(frozen=True)
class Contender:
    """`estimated`: the channel and the noise come from the CRS. `feedback`: failed blocks are detected again."""

    name: str
    detector: DetectorSettings
    estimated: bool = False
    feedback: bool = False

    @classmethod
    def from_text(cls, text: str, scenario: Scenario, estimated: bool = False) -> "Contender":
        """Read a DetectorSettings text, or one that starts with a nickname, with ":estimated" and ":feedback" added.

        Unless the text says otherwise, `rcsmld` is told the transmitter's EVM. The paper's methods do not whiten.
        """
        method, *options = (part.strip() for part in text.lower().split(":"))
        own = [option for option in options if option not in ("estimated", "feedback")]
        detector = DetectorSettings.from_text(":".join([NICKNAMES.get(method, method), *own]))
        if detector.method == "rcsmld" and not any(option.replace("-", "_").startswith("tx_evm") for option in own):
            detector = replace(detector, tx_evm=scenario.evm)
        try:
            stages_for(scenario.bits_per_layer, detector)
        except UserError as error:
            raise UserError(f"detector {text}: {error}") from None
        return cls(":".join([method, *options]), detector, estimated or "estimated" in options, "feedback" in options)

    def to_text(self) -> str:
        """Everything that `name` stands for in this scenario."""
        return self.detector.to_text() + ":estimated" * self.estimated + ":feedback" * self.feedback
