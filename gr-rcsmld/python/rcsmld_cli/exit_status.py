"""The exit statuses of the commands that read or write recordings."""

from enum import IntEnum


class ExitStatus(IntEnum):
    OK = 0
    FAULT = 1
    BAD_INPUT = 2
    NO_CELL = 3
    NO_DATA = 4
    OUTPUT_FAILED = 5
    INTERRUPTED = 130
    PIPE_CLOSED = 141
    TERMINATED = 143
