"""The channel emulator: the fading models of 36.101 annex B, transmit EVM, noise and frequency offset."""

from rcsmld.channel.emulator import ChannelEmulator
from rcsmld.channel.settings import ChannelSettings

__all__ = ["ChannelEmulator", "ChannelSettings"]
