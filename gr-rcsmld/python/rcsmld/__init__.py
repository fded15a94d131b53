"""Near-optimal MIMO detection and an LTE downlink around it: NumPy in, NumPy out, no GNU Radio needed."""

__version__ = "0.1.0"
