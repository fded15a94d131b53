"""The LTE FDD downlink of 3GPP TS 36.211, 36.212 and 36.213."""
