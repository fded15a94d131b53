"""From samples to transport blocks: acquisition, tracking, channel estimation and subframe decoding."""
