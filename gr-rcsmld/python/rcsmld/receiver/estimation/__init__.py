"""Channel and noise estimation from the CRS: a 2-D Wiener filter for the statistics that it measures."""

from rcsmld.receiver.estimation.channel import Channel
from rcsmld.receiver.estimation.estimate import ChannelEstimate
from rcsmld.receiver.estimation.estimator import ChannelEstimator

__all__ = ["Channel", "ChannelEstimate", "ChannelEstimator"]
