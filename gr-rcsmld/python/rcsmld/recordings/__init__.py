"""Reading and writing IQ recordings, and saving what the receiver finds in them. Everything streams."""

from rcsmld.recordings.opening import open_recording
from rcsmld.recordings.output_file import OutputError
from rcsmld.recordings.recording import Recording
from rcsmld.recordings.soft_values import load_soft_values

__all__ = ["OutputError", "Recording", "load_soft_values", "open_recording"]
