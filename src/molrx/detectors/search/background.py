"""The metric of a sample, for a search in which each path follows the background.

Each path has a Kalman filter of one state, and a branch's metric allows for the variance of that
estimate. All paths share the filter's gain. If it adapts, it rises while the best path's residuals
are correlated from symbol to symbol, and falls otherwise.
"""

from molrx.kernels.compiled import helper
from molrx.kernels.vector_math import log

# The gain moves within these limits, by this share of the correlation of the residuals.
LEAST_GAIN, MOST_GAIN, GAIN_STEP = 0.002, 0.9, 0.03
FORGETTING = 1 / 64  # of the running means


@helper
def of_count(y: float, mean: float, poisson: bool) -> tuple[float, float, float]:
    """A count's metric, and its score and Fisher information for a change of the background."""
    left, near_y = y - mean, max(y, 1.0)
    both = 1 / (near_y * (mean + 1))  # one division serves the weight and the ratio
    weight, ratio = both * near_y, log(mean * both * (mean + 1))
    return -left - y * ratio if poisson else (left * left / mean + ratio) / 2, left * weight, weight


@helper
def of_reading(residual: float, offset: float, direction: float) -> tuple[float, float, float]:
    """`of_count` for a whitened reading, which the background moves by offset·direction."""
    left = residual - offset * direction
    return left * left / 2, left * direction, direction * direction


@helper
def kalman_step(
    cost: float, score: float, weight: float, variance: float, poisson: bool
) -> tuple[float, float]:
    """How far a branch moves its background, and how much of its metric that explains away."""
    posterior = variance / (1 + variance * weight)
    move = posterior * score
    explained = move * score / 2
    if poisson:  # the quadratic rule overshoots where a count is far from a low mean
        explained = min(explained, posterior * weight * cost)
    return move, explained


@helper
def moved_gain(gain: float, correlation: float) -> float:
    return min(max(gain * (1 + GAIN_STEP * correlation), LEAST_GAIN), MOST_GAIN)


@helper
def adapted(gain: float, power: float, score: float, before: float) -> tuple[float, float]:
    """The gain and the mean squared score, after the best survivor's latest two scores."""
    power += (FORGETTING if power else 1.0) * (score * score - power)
    correlation = min(max(score * before / (power + 1e-300), -4.0), 4.0)
    return moved_gain(gain, correlation), power
