"""What the receiver reports beside the data. Fields are plain values, so that events travel as messages and JSON."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CellFound:
    """Lock on a cell: at the start, and again after each loss."""

    pci: int
    n_prb: int
    n_ports: int
    extended_cp: bool
    extended_phich: bool
    phich_ng: str
    cfo_hz: float
    sfn: int  # of the frame whose MIB was read
    mib_hex: str
    start_sample: int  # of that frame, counted at the input


@dataclass(frozen=True)
class Tracking:
    """The front end's running estimates, about once a frame."""

    sample: int
    cfo_hz: float
    clock_ppm: float


@dataclass(frozen=True)
class LockLost:
    sample: int
    cause: str


@dataclass(frozen=True)
class Gap:
    """Input samples that gave no subframes, reported once lock is back or the input ends."""

    start_sample: int
    end_sample: int
    cause: str


@dataclass(frozen=True)
class Dropped:
    """Whole subframes left undecoded, because a live source was outrunning the receiver."""

    tti: int  # of the first
    subframes: int


@dataclass(frozen=True)
class ChannelQuality:
    """The demapper's view of the subframes that it has just finished, with or without grants."""

    tti: int  # of the last
    subframes: int
    snr_db: float  # CRS power over noise per RE, averaged over ports and antennas


@dataclass(frozen=True)
class Notice:
    """Why something cannot be decoded, and what to do about it. Each code is reported once."""

    code: str  # such as "no_cell", "tdd", "narrow_capture", "too_many_layers", "rnti_not_seen"
    message: str


Event = CellFound | Tracking | LockLost | Gap | Dropped | ChannelQuality | Notice
