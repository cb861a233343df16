"""The MMSE decision-feedback equaliser with which the beam search looks ahead.

If later symbols were Gaussian, this equaliser would give the posterior of a symbol from all the
samples and the symbols before it. Its error is therefore a metric that holds the evidence which is
still to come. Its model lets the background walk at random, so a slow error of the pulse does not
mislead it. docs/beam.md explains how the search uses it.
"""

from typing import NamedTuple

import numpy as np

from molrx._util.arrays import Floats
from molrx.detectors.estimation.pulse_model import Noise, PulseModel
from molrx.transmitter.base import Transmitter

GAIN = 0.5  # of the Kalman filter with which its model follows the background
_SPANS = (1, 2, 4, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)  # symbols
_NEAR_ENOUGH = 1.015  # times the error variance of an endless filter
_CLEAREST = 200.0  # the SINR between neighbouring amounts past which it is made robust, not sharp
_LEAST_VARIANCE = 0.05  # of a count, so that a single molecule is never overwhelming evidence


class Lookahead(NamedTuple):
    """A symbol's amount is about constant + Σ weights·samples - feedback·(earlier amounts).

    The samples are taken less the background's estimated change.
    """

    weights: Floats  # (span, N), from the symbol in which the pulse begins on
    feedback: Floats  # (rows - 1,), the newest first
    constant: float
    error: float  # the variance of that estimate's error
    variances: Floats  # (N,): those of the samples that it was designed for
    scale: float  # by which those exceed the real ones, on a link that is clear enough


def lookahead_for(model: PulseModel, alphabet: Transmitter) -> Lookahead:
    """The shortest equaliser that is as good as an endless one."""
    rows, variances = model.rows, np.ones(len(model.floor))
    if model.noise != Noise.WHITE:
        variances = np.maximum(model.floor + alphabet.isi_mean(rows), _LEAST_VARIANCE)
    white, direction = rows / np.sqrt(variances), model.direction / np.sqrt(variances)
    direction /= np.linalg.norm(direction)
    along = white @ direction
    across = white - np.outer(along, direction)
    spectrum, prior = _spectrum(along, across), alphabet.variance

    def endless_error(scale: float) -> float:
        return float(np.exp(-np.log(1 / prior + spectrum / scale).mean()))

    # The error never exceeds the prior's variance, however much noise is assumed. A rare symbol
    # makes that variance so small that `_CLEAREST` alone could not be reached.
    clearest = max(_CLEAREST, 2 * alphabet.step**2 / prior)
    scale = 1.0
    while (excess := alphabet.step**2 / endless_error(scale) / clearest) > 1.01:
        scale *= excess
    for span in _SPANS:
        error, weights = _finite(along[:span], across[:span], direction, span, prior / scale)
        if scale * error <= _NEAR_ENOUGH * endless_error(scale):
            break
    weights /= np.sqrt(variances)
    # The response to each amount, from the last one in the span back.
    response = sum(map(np.convolve, weights[::-1].T, rows.T), np.zeros(1))
    constant = alphabet.mean * (1 - response[:span].sum()) - float(np.sum(weights * model.floor))
    return Lookahead(weights, response[span:], constant, scale * error, scale * variances, scale)


def _spectrum(along: Floats, across: Floats) -> Floats:
    """The pulse's SNR by frequency, from its parts along and across the background's direction."""
    size = max(1 << (2 * len(along)).bit_length(), 1024)
    powers = np.abs(np.fft.rfft(np.c_[along, across], 2 * size, axis=0)[1::2]) ** 2
    walk = GAIN**2 / (1 - GAIN) / (2 * np.sin(np.pi * (np.arange(size // 2) + 0.5) / size)) ** 2
    return powers[:, 0] / (1 + walk) + powers[:, 1:].sum(axis=1)


def _finite(
    along: Floats, across: Floats, direction: Floats, span: int, prior: float
) -> tuple[float, Floats]:
    """The error variance and the weights of the equaliser over `span` symbols, in white noise."""
    along, across = (
        np.pad(along, (0, span - len(along))),
        np.pad(across, ((0, span - len(across)), (0, 0))),
    )
    # With the amounts in reverse, a Gram matrix is that of the rows, summed along its diagonals.
    gram, times = across @ across.T, np.arange(span)
    for i in range(1, span):
        gram[i, 1:] += gram[i - 1, :-1]
    noise = np.eye(span) + GAIN / (1 - GAIN) * (1 + GAIN * np.minimum.outer(times, times))
    responses = np.tril(along[times[:, None] - times])
    filtered = np.linalg.solve(noise, responses)
    precision = gram[::-1, ::-1] + responses.T @ filtered + np.eye(span) / prior
    covariance = np.linalg.solve(precision, times == 0)  # of the first amount with each
    weights = np.column_stack([np.convolve(covariance, each)[:span] for each in across.T])
    return float(covariance[0]), weights + np.outer(filtered @ covariance, direction)
