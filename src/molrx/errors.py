"""The error and the warning that users are meant to read."""


class InputError(ValueError):
    """Input that molrx cannot use. The message names the cause and the fix."""


class ModelWarning(UserWarning):
    """A result that may not answer the question which was meant.

    The message names the point at which that was seen, the cause, and a remedy that was tried.
    """
