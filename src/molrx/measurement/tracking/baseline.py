"""Following the baseline alone, where the training is too short or regular for an equaliser."""

import numpy as np

from molrx._util.arrays import Bits, Floats
from molrx.detectors.estimation.pilots import LEAST_FITTED_VARIANCE, fit_model, recent_bits

_SIGNIFICANT = 3.0  # standard errors
_GAIN = 0.1  # the tracker averages over about 1 / _GAIN symbols


def fit_trend(samples: Floats, bits: Bits, window: int) -> tuple[float, bool]:
    """The baseline's slope per symbol over the training bits, and whether it is significant."""
    levels = samples[window - 1 : len(bits)].mean(axis=1)
    design = np.column_stack([recent_bits(bits, window), np.ones(len(levels))])
    both = np.column_stack([np.arange(len(levels)), levels])
    ramp, levels = (both - design @ np.linalg.lstsq(design, both)[0]).T
    spread = ramp @ ramp + LEAST_FITTED_VARIANCE
    slope = ramp @ levels / spread
    left = levels - slope * ramp
    power = left @ left + LEAST_FITTED_VARIANCE
    # Neighbouring residuals are alike, which makes a chance trend likelier.
    likeness = np.clip(left[1:] @ left[:-1] / power, 0, 0.9)
    variance = power / max(len(levels) - window - 2, 1) / spread * (1 + likeness) / (1 - likeness)
    return float(slope), bool(slope**2 > _SIGNIFICANT**2 * variance)


def track_baseline(samples: Floats, bits: Bits, window: int, slope: float) -> Floats:
    """The baseline under each symbol, up to a constant.

    Over the training bits it is the fitted line. From there an alpha-beta filter follows what
    its own decisions leave unexplained, so the level of a symbol rests on earlier symbols only.
    """
    train = len(bits)
    levels = slope * np.arange(len(samples), dtype=np.float64)
    floor, pulse, noise = fit_model(samples[:train] - levels[:train, None], bits, window)
    weights = np.linalg.solve(noise, pulse[0])
    decided = np.concatenate([bits, np.zeros(len(samples) - train)])
    for k in range(train, len(samples) - 1):
        left = samples[k] - levels[k] - floor - decided[k - window + 1 : k][::-1] @ pulse[1:]
        decided[k] = weights @ (left - pulse[0] / 2) > 0
        error = np.mean(left - decided[k] * pulse[0])
        slope += _GAIN**2 / 4 * error
        levels[k + 1] = levels[k] + slope + _GAIN * error
    return levels
