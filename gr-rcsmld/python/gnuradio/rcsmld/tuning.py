"""Detector settings that can change while a flowgraph runs."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

from rcsmld.detection.settings import DetectorSettings, check_names


class Tunable:
    """A block's own choices among the fields of DetectorSettings. They apply from its next call on."""

    _options: tuple[tuple[str, Any], ...] = ()

    def set_options(self, **changes: Any) -> None:
        """None withdraws a choice."""
        check_names(name for name in changes if name != "method")
        given = {name: value for name, value in (dict(self._options) | changes).items() if value is not None}
        checked = DetectorSettings(**given)
        self._options = tuple((name, getattr(checked, name)) for name in given)

    def set_method(self, method: str | None) -> None:
        self.set_options(method=method)

    def set_alpha(self, alpha: float | None) -> None:
        self.set_options(alpha=alpha)

    def settings_over(self, base: DetectorSettings) -> DetectorSettings:
        return _overlaid(base, self._options)


@lru_cache(maxsize=256)
def _overlaid(base: DetectorSettings, options: tuple[tuple[str, Any], ...]) -> DetectorSettings:
    return replace(base, **dict(options))
