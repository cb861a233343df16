"""The derivative pre-processor (Eqs. 8 and 9)."""

import numpy as np
from numpy.typing import ArrayLike

from molrx import checks, limits
from molrx.arrays import Floats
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
    """D^m on one symbol. Truncation drops the last m rows, which would reach into the next.

    >>> derivative_matrix(2, 4)
    array([[ 1., -2.,  1.,  0.],
           [ 0.,  1., -2.,  1.]])
    """
    samples = checks.whole("samples", samples, 1, limits.FILTER_SAMPLES * 5)
    order = check_order(order, samples)
    square = np.linalg.matrix_power(np.eye(samples, k=1) - np.eye(samples), order)
    return square[: samples - order] if truncate else square


def differentiate(samples: ArrayLike, order: int) -> Floats:
    """The truncated m-th difference along the last axis: shape (..., N) to (..., N - m).

    >>> differentiate([1, 4, 9, 16], 2)
    array([2., 2.])
    """
    values = np.atleast_1d(checks.floats("samples", samples))
    return np.diff(values, check_order(order, values.shape[-1]))


def derivative_moments(mean_counts: ArrayLike, order: int) -> tuple[Floats, Floats]:
    """Mean (..., N - m) and covariance (..., N - m, N - m) of differentiated counts (Eq. 9)."""
    mean = np.atleast_1d(checks.floats("mean_counts", mean_counts))
    operator = derivative_matrix(order, mean.shape[-1])
    return differentiate(mean, order), (operator * mean[..., None, :]) @ operator.T
