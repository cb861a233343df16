"""A transmitter of your own: a function of the link that returns a `molrx.Transmitter`."""

import molrx


def levelled(link: molrx.Link) -> molrx.Transmitter:
    """Release a little after each 0, so that a symbol gets the same ISI whatever the last bit was.

    Power adjustment can only take the ISI from a 1. This evens it out for the 0s too.
    """
    own, following = link.taps[link.lead :][:2].sum(axis=1)
    share = following / own

    def rule(last_bit: int, bit: int) -> tuple[int, float]:
        amount = (bit + share * (1 - last_bit)) / (1 + share)
        return bit, amount  # the next state, and the share of M that is released

    return molrx.Transmitter.from_rule(rule, start=0)
