"""Error counts that add up across shards, and the interval that follows from them."""

import math
import operator
from dataclasses import dataclass
from typing import NamedTuple

# The mean burst length assumed until errors show the real one. docs/simulation.md gives the
# measurements behind it.
PROPAGATED_BURST = 8


class Counts(NamedTuple):
    """Sums over batches of consecutive bits; batch i has n_i bits and e_i errors."""

    bits: int = 0  # Σ n
    errors: int = 0  # Σ e
    batches: int = 0
    batches_hit: int = 0  # with e > 0
    bits_squared: int = 0  # Σ n²
    errors_squared: int = 0  # Σ e²
    products: int = 0  # Σ n·e

    def plus(self, other: "Counts") -> "Counts":
        return Counts(*map(operator.add, self, other))


@dataclass(frozen=True)
class Estimate:
    """A simulated BER with its 95% interval. With no errors, only `ci_high` says anything."""

    bits: int
    errors: int
    ber: float
    ci_low: float
    ci_high: float


def estimate(counts: Counts, propagates_errors: bool) -> Estimate:
    """The BER and an interval that allows for bursts.

    The scatter between batches says how many times the variance exceeds that of independent
    errors. Bits and errors are divided by that factor and enter Jeffreys' interval.
    """
    from scipy.special import betaincinv, ndtri, stdtrit

    n, e = counts.bits, counts.errors
    assumed = PROPAGATED_BURST if propagates_errors else 1
    if e in (0, n):
        edge = -math.expm1(math.log(0.025) * assumed / n)
        return Estimate(n, e, e / n, 1 - edge if e else 0.0, 1.0 if e else edge)
    if counts.batches < 2:
        return Estimate(n, e, e / n, 0.0, 1.0)

    # n²·Σ(e_i - n_i·e/n)², in whole numbers.
    scatter = n * n * counts.errors_squared - 2 * n * e * counts.products
    scatter += e * e * counts.bits_squared
    measured = scatter / (n * e * (n - e)) * counts.batches / (counts.batches - 1)
    # The assumed burst weighs as one more batch with errors, and soon stops mattering.
    inflation = (counts.batches_hit * measured + assumed) / (counts.batches_hit + 1)
    inflation *= (stdtrit(counts.batches - 1, 0.975) / ndtri(0.975)) ** 2
    low, high = betaincinv(e / inflation + 0.5, (n - e) / inflation + 0.5, [0.025, 0.975])
    return Estimate(n, e, e / n, min(float(low), e / n), max(float(high), e / n))
