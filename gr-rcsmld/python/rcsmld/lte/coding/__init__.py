"""The channel coding of 36.212 5.1, and the DL-SCH chain of 5.3.2 that is built from it."""
