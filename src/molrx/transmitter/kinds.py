"""The kinds of transmitter. Detectors, theories and tables name those that they are right for."""

from molrx._util.arrays import Floats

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

# On a link with more than one emitter or counter, these stand for all of the above.
MIMO = "several emitters or counters"  # with independent symbols
MIMO_CODE = "a code on several emitters or counters"  # or any other transmitter with memory

_WITH_MEMORY = (CODE, ADJUSTED_RELEASES, MULTILEVEL_CODE, MIMO_CODE)
_ON_OFF_AMOUNTS = [0.0, 1.0]


def kind_with_memory(levels: int, amounts: Floats) -> str:
    """The kind of a code or a machine, from its number of symbols and all that it can release."""
    if amounts.ndim > 1:
        return MIMO_CODE
    if levels > 2:
        return MULTILEVEL_CODE
    return CODE if amounts.tolist() == _ON_OFF_AMOUNTS else ADJUSTED_RELEASES


def kind_on_link(kind: str, is_mimo: bool) -> str:
    """A transmitter's kind on a link. Several counters make it MIMO, even with one emitter."""
    if not is_mimo or kind == UNLABELLED_LEVELS:
        return kind
    return MIMO_CODE if kind in _WITH_MEMORY else MIMO
