"""The error for mistakes that the user can mend."""


class UserError(ValueError):
    """A bad argument, setting or input. The message names the cause; the command prints it without a traceback."""


class OutputError(UserError):
    """Writing failed part-way, as on a full disk. What was written before is still valid."""
