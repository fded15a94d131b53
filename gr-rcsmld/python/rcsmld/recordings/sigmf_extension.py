"""The `rcsmld` namespace in SigMF metadata: what a listener must be told in order to decode the recording."""

import dataclasses
from typing import Any

from rcsmld.errors import UserError
from rcsmld.lte.ue import UeConfig

_MAJOR_VERSION = 1


def extension_fields(ue: UeConfig, link: dict[str, Any], tx_evm: float = 0.0) -> dict[str, Any]:
    """Global fields. `link` tells a reader how the signal was made; nothing reads it back."""
    return {
        "core:extensions": [{"name": "rcsmld", "version": f"{_MAJOR_VERSION}.0.0", "optional": True}],
        "rcsmld:ue": dataclasses.asdict(ue),
        "rcsmld:tx_evm": tx_evm,
        "rcsmld:link": link,
    }


def stored_tx_evm(fields: dict[str, Any]) -> float:
    evm = fields.get("rcsmld:tx_evm", 0.0)
    if not isinstance(evm, int | float) or not 0 <= evm < 1:
        raise UserError(f"rcsmld:tx_evm must be a fraction such as 0.06, not {evm!r:.40}")
    return evm


def stored_ue(fields: dict[str, Any]) -> UeConfig | None:
    if "rcsmld:ue" not in fields:
        return None
    try:
        version = next(entry["version"] for entry in fields["core:extensions"] if entry["name"] == "rcsmld")
        major = int(str(version).split(".")[0])
    except (KeyError, TypeError, ValueError, StopIteration):
        raise UserError("rcsmld:ue is present, but core:extensions gives no version for rcsmld") from None
    if major > _MAJOR_VERSION:
        raise UserError(
            f"its rcsmld fields have version {version}, but this release reads version {_MAJOR_VERSION}: "
            "upgrade gr-rcsmld"
        )
    try:
        known = {field.name for field in dataclasses.fields(UeConfig)}
        return UeConfig(**{key: value for key, value in fields["rcsmld:ue"].items() if key in known})
    except (TypeError, AttributeError):
        raise UserError("rcsmld:ue must be an object with numbers for rnti and tm") from None
