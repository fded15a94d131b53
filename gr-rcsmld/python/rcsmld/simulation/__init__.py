"""Emulated links with HARQ, and sweeps of them over SNR."""
