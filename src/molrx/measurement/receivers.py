"""The detectors, designed from training samples in place of a known channel."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from molrx.arrays import Bits, Floats
from molrx.derivative import derivative_matrix, differentiate
from molrx.detectors.atd import ATD
from molrx.detectors.base import Detector
from molrx.detectors.branches import Branches
from molrx.detectors.feedback import BranchFeedback, LinearFeedback
from molrx.detectors.fstd import fixed_sample
from molrx.detectors.linear import LinearThreshold
from molrx.detectors.matd import MaTD
from molrx.detectors.viterbi import Viterbi
from molrx.link import bit_patterns
from molrx.measurement.model import Model, fit_model
from molrx.measurement.thresholds import fit_threshold, separation


class Training(NamedTuple):
    """The training symbols, binned at one delay, and the model fitted to them."""

    samples: Floats
    bits: Bits
    model: Model

    @classmethod
    def fit(cls, samples: Floats, bits: Bits, window: int) -> "Training":
        # As in fit_model, the first symbols follow unknown ones, such as a preamble.
        ones = int(bits[window - 1 :].sum())
        skip = window - 1 if min(ones, len(bits) - window + 1 - ones) >= 2 else 0
        return cls(samples[skip:], bits[skip:], fit_model(samples, bits, window))


class Design(NamedTuple):
    """How well a detector would do at one delay, and how to build it if that delay is chosen."""

    merit: float
    build: Callable[[], Detector]


Designer: TypeAlias = Callable[[Training, int], Design]


def _linear(training: Training, weights: Floats) -> Design:
    statistic = training.samples @ weights
    return Design(
        separation(statistic, training.bits),
        lambda: LinearThreshold(weights, fit_threshold(statistic, training.bits)),
    )


def _fstd(training: Training, order: int) -> Design:
    return _linear(training, fixed_sample(training.model.pulse[0], order)[2])


def _matd(training: Training, order: int) -> Design:
    statistic = differentiate(training.samples, order).max(axis=1)
    return Design(
        separation(statistic, training.bits),
        lambda: MaTD(training.samples.shape[1], order, fit_threshold(statistic, training.bits)),
    )


def _ftd(training: Training, order: int) -> Design:
    return _linear(training, np.ones(training.samples.shape[1]))


def _atd(training: Training, order: int) -> Design:
    rises = np.diff(training.samples.sum(axis=1))
    return Design(separation(rises, training.bits[1:]), lambda: ATD(training.samples.shape[1]))


def _matched(training: Training, order: int) -> Design:
    _, pulse, noise = training.model
    return _linear(training, _unit(np.linalg.solve(noise + pulse[1:].T @ pulse[1:] / 4, pulse[0])))


def _on_branches(rule: Callable[[Branches], Detector], training: Training, order: int) -> Design:
    floor, pulse, noise = training.model
    # An orthonormal basis of the rows of D^m gives the same likelihood ratios as D^m, and keeps
    # the covariance invertible at high orders.
    operator = np.linalg.qr(derivative_matrix(order, len(floor)).T)[0].T
    wanted = operator @ pulse[0]

    def build() -> Detector:
        means = floor + bit_patterns(len(pulse)) @ pulse
        covariances = np.broadcast_to(noise, (len(means), *noise.shape))
        return rule(Branches.from_moments(operator, means, covariances))

    return Design(wanted @ np.linalg.solve(operator @ noise @ operator.T, wanted), build)


def _mmse(training: Training, order: int) -> Design:
    window = len(training.model.pulse)
    # Row k holds the `window` symbols that end at k. Only the rows that fit_model skips wrap round.
    stacked = np.hstack([np.roll(training.samples, k, axis=0) for k in reversed(range(window))])
    floor, pulse, noise = fit_model(stacked, training.bits, 2 * window - 1)
    later, wanted, decided = pulse[: window - 1], pulse[window - 1], pulse[window:]
    weights = np.linalg.solve(noise + later.T @ later / 4, wanted)
    threshold = weights @ (floor + (later.sum(axis=0) + wanted) / 2)
    return Design(
        wanted @ weights,
        lambda: LinearFeedback(weights.reshape(window, -1), decided @ weights, threshold),
    )


def _unit(weights: Floats) -> Floats:
    largest = np.abs(weights).max()
    return weights / largest if largest else np.ones_like(weights)


DESIGNERS: dict[str, Designer] = {
    "fstd": _fstd,
    "matd": _matd,
    "ftd": _ftd,
    "atd": _atd,
    "matched": _matched,
    "mlda": partial(_on_branches, BranchFeedback),
    "banded_mlsd": partial(_on_branches, Viterbi),
    "mmse": _mmse,
}
WITH_ORDERS = ("fstd", "matd", "mlda", "banded_mlsd")


def best_candidate(name: str, order: int, candidates: Sequence[Training]) -> int:
    """Which of the trainings, one per delay, suits a detector best."""
    return int(np.argmax([DESIGNERS[name](training, order).merit for training in candidates]))
