"""The error for mistakes that the user can mend."""


class UserError(ValueError):
    """A bad argument, setting or input. The message names the cause; the command prints it without a traceback."""
