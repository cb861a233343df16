"""The error that users are meant to read."""


class InputError(ValueError):
    """Input that molrx cannot use. The message names the cause and the fix."""
