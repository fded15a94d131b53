"""Near-optimal MIMO detection and an LTE downlink around it: NumPy in, NumPy out, no GNU Radio needed."""

from rcsmld.detection.detector import Detector
from rcsmld.detection.settings import DetectorSettings
from rcsmld.errors import UserError

__all__ = ["Detector", "DetectorSettings", "UserError"]
__version__ = "0.1.0"
