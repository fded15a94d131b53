"""Everything that can be chosen about a detector, apart from the modulation."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from rcsmld.errors import UserError

__all__ = ["EFFORTS", "METHODS", "SWITCHES", "DetectorSettings"]

METHODS = ("rcsmld", "paper", "basic", "mmse", "spic", "mlm", "map")
EFFORTS = ("fast", "standard", "thorough")
SURVIVORS = (2, 4, 8, 16, 24, 32, 48, 64, 128)
SWITCHES = {
    "cancellation": "III-A: iterate soft interference cancellation before choosing candidates",
    "combining": "III-B: mix the search's LLRs with those of SPIC",
    "reduction": "III-C: skip vectors that hold two or more least likely candidates",
    "real_pairs": "III-D: group real dimensions across layers",
    "ce_aware": "III-E: let the noise of a vector grow with its energy and ce_var",
    "gibbs": "III-F: Gibbs sampling, started from the best candidates",
    "ordering": "IV: give the weakest group the most candidates",
    "reuse_deltas": "IV: look the delta terms up in a table while H stays the same",
    "ep": "expectation propagation in place of SPIC's posterior feedback",
    "log_sum": "sum the likelihoods of vectors instead of taking the best",
}
_WHOLE_NUMBERS = {
    "survivors": (SURVIVORS[0], SURVIVORS[-1]),
    "iterations": (1, 16),
    "gibbs_samplers": (1, 16),
    "gibbs_sweeps": (1, 16),
    "seed": (0, 2**32 - 1),
    "threads": (1, 256),
}
_FRACTIONS = ("alpha", "tx_evm")
_TRUTH = {"on": True, "true": True, "yes": True, "1": True, "off": False, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class DetectorSettings:
    """One object serves every rank and modulation. None leaves the choice to the method.

    method          one of METHODS
    effort          one of EFFORTS: how hard `rcsmld` works; other methods ignore it
    candidates      set size per group, weakest first. With `rcsmld`, selects the paper's search over these sets
    survivors       paths that `rcsmld` keeps at each depth of its tree, one of SURVIVORS
    iterations      passes of SPIC or expectation propagation
    alpha           weight of the search's LLRs against SPIC's, 0 to 1
    tx_evm          transmitter error as a fraction (0.06 is 6%), which every method whitens
    cancellation .. log_sum     see SWITCHES
    gibbs_samplers, gibbs_sweeps, seed      size and random numbers of III-F
    threads         most threads that one call may use; results do not depend on it
    """

    method: str = "rcsmld"
    effort: str | None = None
    candidates: tuple[int, ...] | None = None
    survivors: int | None = None
    iterations: int | None = None
    alpha: float | None = None
    tx_evm: float = 0.0
    cancellation: bool | None = None
    combining: bool | None = None
    reduction: bool | None = None
    real_pairs: bool | None = None
    ce_aware: bool | None = None
    gibbs: bool | None = None
    ordering: bool | None = None
    reuse_deltas: bool | None = None
    ep: bool | None = None
    log_sum: bool | None = None
    gibbs_samplers: int | None = None
    gibbs_sweeps: int | None = None
    seed: int = 0
    threads: int = 1

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, _checked(field.name, value))
        if self.gibbs and self.log_sum:
            raise UserError("gibbs and log_sum exclude each other: a vector visited twice would count twice")

    @classmethod
    def from_text(cls, text: str) -> "DetectorSettings":
        """Read "paper:candidates=5/5/3/3:alpha=0.75:reduction=off". "rcsmld:fast" is short for effort=fast."""
        method, *options = (part.strip() for part in text.split(":"))
        values = {}
        for option in options:
            name, equals, value = (part.strip() for part in option.partition("="))
            if not equals:
                name, value = ("effort", name) if name in EFFORTS else (name, "on")
            name = name.replace("-", "_")
            values[name] = _parsed(name, value)
        return cls(method, **values)

    def to_text(self) -> str:
        """The text that from_text reads back. It holds no commas, and only what differs from the defaults."""
        changed = [field.name for field in fields(self)[1:] if getattr(self, field.name) != field.default]
        return ":".join([self.method, *(f"{name}={_written(getattr(self, name))}" for name in changed)])


def check_names(names: Iterable[str]) -> None:
    """Refuse a name that is no setting."""
    known = [field.name for field in fields(DetectorSettings)[1:]]
    for name in names:
        if name not in known:
            raise UserError(f"unknown detector setting {name!r}; choose from {', '.join(known)}")


def _checked(name: str, value: Any) -> Any:
    """The value as a plain, hashable Python object."""
    if name in ("method", "effort"):
        choices = METHODS if name == "method" else EFFORTS
        if not isinstance(value, str) or value not in choices:
            raise UserError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        return str(value)
    if name == "candidates":
        counts = tuple(value) if isinstance(value, Iterable) else ()
        if not 1 <= len(counts) <= 4 or not all(_is_whole(count, 1, 256) for count in counts):
            raise UserError(f"candidates must be 1 to 4 whole numbers from 1 to 256, weakest first, not {value!r}")
        return tuple(map(int, counts))
    if name in SWITCHES:
        if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
            raise UserError(f"{name} must be True or False, not {value!r}")
        return bool(value)
    if name in _FRACTIONS:
        if not isinstance(value, Real) or not 0 <= float(value) <= 1:
            hint = " (6% is 0.06)" if name == "tx_evm" else ""
            raise UserError(f"{name} must be a number from 0 to 1{hint}, not {value!r}")
        return float(value)
    low, high = _WHOLE_NUMBERS[name]
    if not _is_whole(value, low, high):
        raise UserError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    if name == "survivors" and value not in SURVIVORS:
        raise UserError(f"survivors must be one of {', '.join(map(str, SURVIVORS))}, not {value!r}")
    return int(value)


def _is_whole(value: Any, low: int, high: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high


def _parsed(name: str, text: str) -> Any:
    check_names([name])
    try:
        if name == "candidates":
            return tuple(int(count) for count in text.split("/"))
        if name in SWITCHES:
            return _TRUTH[text.lower()]
        if name in _FRACTIONS:
            return float(text)
        return int(text) if name in _WHOLE_NUMBERS else text
    except (ValueError, KeyError):
        form = "on or off" if name in SWITCHES else "counts such as 5/5/3/3" if name == "candidates" else "a number"
        raise UserError(f"detector setting {name} takes {form}, not {text!r}") from None


def _written(value: Any) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return "/".join(map(str, value)) if isinstance(value, tuple) else str(value)
