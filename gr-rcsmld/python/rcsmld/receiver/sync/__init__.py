"""Finding and following a cell: from samples at any rate to resource grids."""

from rcsmld.receiver.sync.front_end import FrontEnd
from rcsmld.receiver.sync.limits import MAX_ANTENNAS, MAX_SAMPLE_RATE, MIN_SAMPLE_RATE
from rcsmld.receiver.sync.scanner import ScannedCell, scan

__all__ = ["MAX_ANTENNAS", "MAX_SAMPLE_RATE", "MIN_SAMPLE_RATE", "FrontEnd", "ScannedCell", "scan"]
