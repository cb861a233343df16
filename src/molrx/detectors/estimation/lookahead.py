"""The MMSE decision-feedback equaliser with which the beam search looks ahead.

If later symbols were Gaussian, this equaliser would give the posterior of a symbol from all the
samples and the symbols before it. Its error is therefore a metric that holds the evidence which is
still to come. Its model lets the background walk at random, so a slow error of the pulse does not
mislead it. docs/beam.md explains how the search uses it.

It estimates the d coordinates u of the current amount, which have mean 0 and covariance I (see
`Moments`). With one emitter d is 1. If Σ is the covariance of its error, a release with the
coordinates u costs

    ½·(û - u)ᵀ·Σ⁻¹·(û - u) - ½·|u|².

The second term takes the Gaussian prior out again. Everything is stored times Σ^(-1/2), so that the
first term is a plain sum of squares. W is the number of samples in a symbol.
"""

import itertools
from typing import NamedTuple, Self

import numpy as np

from molrx._util.arrays import Floats
from molrx.detectors.estimation.pulse_model import Noise, PulseModel
from molrx.transmitter.base import Transmitter
from molrx.transmitter.vectors import responses_by_emitter

GAIN = 0.5  # of the Kalman filter with which its model follows the background
_SPANS = (1, 2, 4, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)  # symbols
_MOST_UNKNOWNS = 2048  # span·d. The design takes their cube in operations.
_NEAR_ENOUGH = 1.015  # times the error variance of an endless filter
_CLEAREST = 200.0  # the SINR between the nearest amounts past which it is made robust, not sharp
_LEAST_VARIANCE = 0.05  # of a count, so that a single molecule is never overwhelming evidence
# With d > 1, one direction can be far clearer than another. Past this SNR the weak one's digits
# would be lost, so more noise is assumed.
_MOST_SNR = 1e10


class Lookahead(NamedTuple):
    """Σ^(-1/2)·û = constant + Σ weights·samples - Σ feedback·(earlier amounts).

    The samples are taken less the background's estimated change.
    """

    weights: Floats  # (span, d, W), from the symbol in which the pulse begins on
    feedback: Floats  # (rows - 1, E, d), the newest first
    constant: Floats  # (d,)
    targets: Floats  # (releases, d): Σ^(-1/2)·u for each release
    prior_costs: Floats  # (releases,): ½·|u|²
    sinr: float  # between the two symbols that it tells apart least well
    variances: Floats  # (W,): those of the samples that it was designed for
    scale: float  # by which those exceed the real ones, on a link that is clear enough


class _WhitePulse(NamedTuple):
    """The response to each coordinate, in units of the noise's standard deviation."""

    direction: Floats  # (W,): the unit vector along which the background moves the samples
    along: Floats  # (rows, d): the part in that direction
    across: Floats  # (rows, d, W): the rest

    @classmethod
    def of(cls, responses: Floats, direction: Floats, variances: Floats) -> Self:
        white = responses / np.sqrt(variances)
        direction = direction / np.sqrt(variances)
        direction /= np.linalg.norm(direction)
        along = white @ direction
        return cls(direction, along, white - along[:, :, None] * direction)


class _Spectrum(NamedTuple):
    """The pulse's SNR at each frequency, which is a matrix S = V·diag(snrs)·Vᴴ."""

    snrs: Floats  # (frequencies, d)
    axes: Floats  # (frequencies, d, d): V

    @classmethod
    def of(cls, pulse: _WhitePulse) -> Self:
        size = max(1 << (2 * len(pulse.along)).bit_length(), 1024)
        parts = np.concatenate([pulse.along[:, :, None], pulse.across], axis=2)
        transfer = np.fft.rfft(parts, 2 * size, axis=0)[1::2]
        half_angles = np.pi * (np.arange(size // 2) + 0.5) / size
        walk = GAIN**2 / (1 - GAIN) / (2 * np.sin(half_angles)) ** 2  # the background's spectrum
        transfer[:, :, 0] /= np.sqrt(1 + walk)[:, None]
        snrs, axes = np.linalg.eigh(transfer @ transfer.conj().swapaxes(1, 2))
        return cls(np.maximum(snrs, 0), axes)

    def endless_error(self, scale: float) -> float:
        """det(Σ)^(1/d) of an endless equaliser in `scale` times the noise, by Salz's formula."""
        return float(np.exp(-np.log1p(self.snrs / scale).mean()))

    def endless_sinr(self, difference: Floats, scale: float) -> float:
        """The same formula along the `difference` of two symbols, with the rest as interference."""
        distance = difference @ difference
        shares = np.abs(difference @ self.axes) ** 2 / distance
        errors = (shares / (1 + self.snrs / scale)).sum(axis=1)
        return float(distance * np.exp(-np.log(errors).mean()))


def lookahead_for(model: PulseModel, alphabet: Transmitter) -> Lookahead:
    """The shortest equaliser that is as good as an endless one."""
    variances = np.ones(len(model.floor))
    if model.noise != Noise.WHITE:
        variances = np.maximum(model.floor + alphabet.isi_mean(model.rows), _LEAST_VARIANCE)
    moments = alphabet.moments
    rows = responses_by_emitter(model.rows)
    pulse = _WhitePulse.of(moments.root @ rows, model.direction, variances)
    spectrum = _Spectrum.of(pulse)
    differences = moments.coordinates(moments.mean + closest_differences(alphabet))
    scale = _noise_scale(spectrum, differences)

    dimensions = len(moments.root)
    for span in (each for each in _SPANS if each * dimensions <= _MOST_UNKNOWNS):
        covariances, filtered = _posterior(pulse, span, 1 / scale)
        error = scale * covariances[0]
        if np.linalg.det(error) ** (1 / dimensions) <= _NEAR_ENOUGH * spectrum.endless_error(scale):
            break
    whitening = np.linalg.inv(np.linalg.cholesky(error))
    weights = whitening @ _weights(pulse, covariances, filtered) / np.sqrt(variances)

    response = _response(weights, rows)
    mean_output = moments.mean @ response[:span].sum(axis=0) + weights.sum(axis=0) @ model.floor
    coordinates = moments.coordinates(alphabet.tree.amounts)
    return Lookahead(
        weights=np.ascontiguousarray(weights),
        feedback=response[span:],
        constant=-mean_output,
        targets=coordinates @ whitening.T,
        prior_costs=(coordinates**2).sum(axis=1) / 2,
        sinr=float(((differences @ whitening.T) ** 2).sum(axis=1).min()),
        variances=scale * variances,
        scale=scale,
    )


def closest_differences(alphabet: Transmitter) -> Floats:
    """The differences between two symbols' amounts that can be the hardest to see, as (pairs, E).

    With one emitter that is the least step. With several, the channel decides, so all are listed.
    """
    if alphabet.emitters == 1:
        return np.array([[alphabet.step]])
    pairs = itertools.combinations(alphabet.amounts, 2)
    return np.unique([second - first for first, second in pairs], axis=0)


def _noise_scale(spectrum: _Spectrum, differences: Floats) -> float:
    """By how much the noise is overstated, so that the least SINR is at most `_CLEAREST`."""
    # The error never exceeds the prior's variance, however much noise is assumed. A rare symbol
    # lies so far out that `_CLEAREST` alone could not be reached.
    clearest = max(_CLEAREST, 2 * float((differences**2).sum(axis=1).min()))
    scale = 1.0
    if differences.shape[1] > 1:
        scale = max(float(spectrum.snrs.max()) / _MOST_SNR, 1.0)
    while True:
        excess = min(spectrum.endless_sinr(each, scale) for each in differences) / clearest
        if excess <= 1.01:
            return scale
        scale *= excess


def _posterior(pulse: _WhitePulse, span: int, prior: float) -> tuple[Floats, Floats]:
    """The posterior of `span` symbols' coordinates from as many symbols' samples, in white noise.

    Its precision is Hᵀ·R⁻¹·H + I/prior, where H has the response to each coordinate and R is the
    covariance of the noise and the background's walk.

    Returns:
        The covariance of each symbol with the first, of shape (span, d, d), and the part of R⁻¹·H
        that lies along the background, of shape (span, span·d).
    """
    dimensions = pulse.along.shape[1]
    unknowns = span * dimensions
    across = _first_rows(pulse.across, span).reshape(unknowns, -1)
    # With the symbols in reverse, a Gram matrix is that of the rows, summed along its diagonals.
    gram = (across @ across.T).reshape(span, dimensions, span, dimensions)
    for i in range(1, span):
        gram[i, :, 1:] += gram[i - 1, :, :-1]
    precision = gram[::-1, :, ::-1].reshape(unknowns, unknowns) + np.eye(unknowns) / prior

    times = np.arange(span)
    noise = np.eye(span) + GAIN / (1 - GAIN) * (1 + GAIN * np.minimum.outer(times, times))
    responses = _delayed(_first_rows(pulse.along, span)).reshape(span, unknowns)
    filtered = np.linalg.solve(noise, responses)
    precision += responses.T @ filtered
    covariances = np.linalg.solve(precision, np.eye(unknowns, dimensions))
    return np.asarray(covariances, float).reshape(span, dimensions, -1), np.asarray(filtered, float)


def _weights(pulse: _WhitePulse, covariances: Floats, filtered: Floats) -> Floats:
    """The Wiener filter R⁻¹·H·covariances on the white samples, of shape (span, d, W)."""
    span, dimensions, _ = covariances.shape
    across = np.tensordot(_delayed(covariances), _first_rows(pulse.across, span), ([1, 2], [0, 1]))
    along = filtered @ covariances.reshape(-1, dimensions)
    return across + along[:, :, None] * pulse.direction


def _response(weights: Floats, rows: Floats) -> Floats:
    """The filter's response to each amount, from the last one in its span back: (symbols, E, d)."""
    span, dimensions, samples = weights.shape
    response = np.zeros((span + len(rows) - 1, rows.shape[1], dimensions))
    for start, of_symbol in enumerate(weights[::-1]):
        outputs = rows.reshape(-1, samples) @ of_symbol.T
        response[start : start + len(rows)] += outputs.reshape(len(rows), -1, dimensions)
    return response


def _first_rows(values: Floats, count: int) -> Floats:
    """That many rows, with zeros for any that are missing."""
    missing = np.zeros((max(count - len(values), 0), *values.shape[1:]))
    return np.concatenate([values[:count], missing])


def _delayed(values: Floats) -> Floats:
    """The lower triangular Toeplitz array whose entry [t, i] is values[t - i]."""
    times = np.arange(len(values))
    return _first_rows(values, 2 * len(values))[times[:, None] - times]
