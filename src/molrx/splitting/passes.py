"""One independent estimate of the BER: down each ladder, and on through the bursts.

Let bursts begin at the rate r per symbol while the receiver is right. Let a burst have B wrong bits
and last D symbols, up to the recovery. By the renewal-reward theorem, with k bits in a symbol,

    BER = r·E[B] / (1 + r·E[D]) / k.
"""

import math
from typing import NamedTuple

import numpy as np

from molrx.splitting.aftermath import Bursts, follow
from molrx.splitting.failure import Unresolved
from molrx.splitting.ladder import Ladder, descend
from molrx.splitting.moves import Mover
from molrx.splitting.plan import Plan
from molrx.splitting.windows import Layout, Windows

# Long bursts can be a small share of all, so more are followed where the receiver can have them.
FOLLOWED_PER_BURST_SIZE = 3
MIN_ROUNDS = 2
MAX_ROUNDS = 64
MAX_FOLLOWED_SYMBOLS = 2**22


class Pass(NamedTuple):
    ber: float
    ser: float
    unconfirmed: float  # what the BER would gain if the first errors that vanished had been real
    one_burst: float  # what it would gain from one more error in one of the bursts followed
    first_errors: float  # per symbol
    ladders_lost: int  # on which all windows died


def run_pass(plan: Plan, burst: float, rng: np.random.Generator) -> Pass:
    """`burst` is the receiver's `burst_size`."""
    trials = plan.trials(rng)
    # These are sums over the directions, of the probability of a first error times a mean.
    probability = bit_errors = symbol_errors = duration = 0.0
    unconfirmed = one_burst = 0.0
    ladders_lost = 0
    for direction, ladder in plan.ladders.items():
        mover = Mover(trials, direction, rng)
        descent = descend(mover, ladder)
        if not descent.probability:
            ladders_lost += 1
            continue
        bursts = _bursts(mover, ladder, descent.windows, burst)
        weight = descent.probability / bursts.followed
        probability += descent.probability
        bit_errors += weight * bursts.bit_errors
        symbol_errors += weight * bursts.symbol_errors
        duration += weight * bursts.symbols
        mean_size = bursts.bit_errors / max(bursts.confirmed, 1)
        unconfirmed += weight * (bursts.followed - bursts.confirmed) * mean_size
        one_burst += weight

    rate_per_probability = _rate_per_probability(probability, trials.layout)
    per_symbol = rate_per_probability / (1 + rate_per_probability * duration)
    per_bit = per_symbol / plan.link.alphabet.width
    return Pass(
        ber=per_bit * bit_errors,
        ser=per_symbol * symbol_errors,
        unconfirmed=per_bit * unconfirmed,
        one_burst=per_bit * one_burst,
        first_errors=per_symbol * probability,
        ladders_lost=ladders_lost,
    )


def _bursts(mover: Mover, ladder: Ladder, windows: Windows, burst: float) -> Bursts:
    """Follow the windows' bursts in several rounds, between which the windows move on."""
    rounds = math.ceil(FOLLOWED_PER_BURST_SIZE * burst / len(windows))
    total = Bursts()
    for _ in range(min(max(rounds, MIN_ROUNDS), MAX_ROUNDS)):
        windows, _steps = mover.sweep(windows, ladder.rungs[-1])
        total = total.plus(follow(mover.trials, windows, mover.direction, mover.rng))
        if total.symbols > MAX_FOLLOWED_SYMBOLS:
            break
    return total


def _rate_per_probability(probability: float, layout: Layout) -> float:
    """r / P, where P is the probability that a window's first error lies in its span.

    With S symbols in the span and b judged before its middle, P = S·r·exp(-r·b) to second order.
    """
    span = len(layout.span)
    earlier = layout.span.start - max(layout.first_free, 0) + (span - 1) / 2
    if probability / span * earlier > 0.25:
        raise Unresolved("errors are too common for so long a window")
    ratio = 1 / span
    for _ in range(20):
        ratio = math.exp(ratio * probability * earlier) / span
    return ratio
