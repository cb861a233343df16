"""The derivative pre-processor (Eqs. 8 and 9)."""

import numpy as np
from numpy.typing import ArrayLike

from molrx import limits
from molrx._util import checks
from molrx._util.arrays import Floats
from molrx.errors import InputError


def check_order(order: int, samples: int) -> int:
    """Refuse an order that leaves no sample of a symbol."""
    if checks.whole("order", order) >= samples:
        raise InputError(
            f"order {order} needs 0 <= order < samples ({samples}). "
            "Lower the order or raise samples."
        )
    if order > limits.ORDER:
        raise InputError(f"order {order} is past the limit of {limits.ORDER}. Lower it.")
    return int(order)


def derivative_matrix(order: int, samples: int, truncate: bool = True) -> Floats:
    """The matrix D^m that differences one symbol (Eq. 8).

    Args:
        order: m.
        samples: N.
        truncate: Whether to drop the last m rows, which would reach into the next symbol.

    Returns:
        Shape (N - m, N), or (N, N) if it is not truncated.

    >>> derivative_matrix(2, 4)
    array([[ 1., -2.,  1.,  0.],
           [ 0.,  1., -2.,  1.]])
    """
    samples = checks.whole("samples", samples, 1, limits.FILTER_SAMPLES * 5)
    order = check_order(order, samples)
    square = np.linalg.matrix_power(np.eye(samples, k=1) - np.eye(samples), order)
    return square[: samples - order] if truncate else square


def differentiate(samples: ArrayLike, order: int) -> Floats:
    """Difference each symbol's samples.

    Args:
        samples: Shape (..., N).
        order: m.

    Returns:
        Shape (..., N - m).

    >>> differentiate([1, 4, 9, 16], 2)
    array([2., 2.])
    """
    values = np.atleast_1d(checks.floats("samples", samples))
    return np.diff(values, check_order(order, values.shape[-1]))


def derivative_moments(mean_counts: ArrayLike, order: int) -> tuple[Floats, Floats]:
    """The moments of differenced counts (Eq. 9).

    Args:
        mean_counts: The means of independent Poisson counts, shape (..., N).
        order: m.

    Returns:
        The mean, shape (..., N - m), and the covariance, shape (..., N - m, N - m).
    """
    mean = np.atleast_1d(checks.floats("mean_counts", mean_counts))
    operator = derivative_matrix(order, mean.shape[-1])
    return differentiate(mean, order), (operator * mean[..., None, :]) @ operator.T


def fixed_sample(pulse: Floats, order: int) -> tuple[int, int, Floats]:
    """The peak of the differentiated pulse (Eq. 19): its sample from 1, sign and filter."""
    operator = derivative_matrix(order, len(pulse))
    response = operator @ pulse
    peak = int(np.argmax(np.abs(response)))
    sign = 1 if response[peak] >= 0 else -1
    return peak + 1, sign, sign * operator[peak] + 0.0
