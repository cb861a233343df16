"""Why a BER could not be found by splitting."""


class Unresolved(Exception):
    """Splitting cannot give a number that deserves trust. The message is the cause."""
