"""Whose cell it is, from SystemInformationBlockType1 (36.331 6.2.2), through pycrate's RRC definitions."""

import threading
from dataclasses import dataclass
from typing import Any

# pycrate keeps the decoded value in the shared type object.
_DECODER_LOCK = threading.Lock()


@dataclass(frozen=True)
class NetworkIdentity:
    plmns: tuple[str, ...]  # "MCC-MNC"
    tracking_area: int
    cell_identity: int  # 28 bits: on macro cells, 20 of eNB and 8 of sector
    band: int
    barred: bool


def carries_sib1(payload: bytes) -> bool:
    """Whether a BCCH-DL-SCH message opens with the two choices that select SIB1."""
    return bool(payload) and payload[0] >> 6 == 0b01


def load_definitions() -> Any:
    """pycrate's RRC module. The first call takes most of a second, so it is put off until it is needed."""
    from pycrate_asn1dir import RRCLTE

    return RRCLTE.EUTRA_RRC_Definitions


def network_identity(payload: bytes) -> NetworkIdentity | None:
    """None unless `payload` is a well-formed SIB1. Raises ImportError without pycrate."""
    if not carries_sib1(payload):
        return None
    message = load_definitions().BCCH_DL_SCH_Message
    with _DECODER_LOCK:
        try:
            message.from_uper(payload)
        except Exception:  # pycrate raises errors of many unrelated types on malformed input
            return None
        _, (_, sib1) = message.get_val()["message"]
    access = sib1["cellAccessRelatedInfo"]
    plmns, country = [], "?"
    for entry in access["plmn-IdentityList"]:
        identity = entry["plmn-Identity"]
        country = "".join(map(str, identity.get("mcc", country)))  # left out where it repeats the one before
        plmns.append(f"{country}-{''.join(map(str, identity['mnc']))}")
    return NetworkIdentity(
        plmns=tuple(plmns),
        tracking_area=access["trackingAreaCode"][0],
        cell_identity=access["cellIdentity"][0],
        band=_band(sib1),
        barred=access["cellBarred"] == "barred",
    )


def _band(sib1: dict) -> int:
    """Bands above 64 are in an extension, with 64 in the original field."""
    late = sib1.get("nonCriticalExtension", {}).get("lateNonCriticalExtension")
    extension = late[1].get("nonCriticalExtension", {}) if isinstance(late, tuple) and isinstance(late[1], dict) else {}
    return extension.get("freqBandIndicator-v9e0", sib1["freqBandIndicator"])
