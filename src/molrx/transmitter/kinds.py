"""The kinds of transmitter. Detectors, theories and tables name those that they are right for."""

# Independent symbols.
ON_OFF_KEYING = "on-off keying"
PRIORS = "unequal priors"  # of on-off keying
LEVELS = "several levels"  # which are evenly spaced and equally likely
UNEVEN_LEVELS = "uneven levels"  # any other amounts or priors
UNLABELLED_LEVELS = "a number of levels that is no power of two"

# Symbols or amounts that depend on earlier bits.
CODE = "a code"  # over on-off keying
ADJUSTED_RELEASES = "adjusted releases"  # two symbols, whose amounts are not just 0 and 1
MULTILEVEL_CODE = "a code with several levels"

_ON_OFF_AMOUNTS = [0.0, 1.0]


def kind_with_memory(levels: int, amounts: list[float]) -> str:
    """The kind of a code or a machine, from its number of symbols and all that it can release."""
    if levels > 2:
        return MULTILEVEL_CODE
    return CODE if amounts == _ON_OFF_AMOUNTS else ADJUSTED_RELEASES
