import numpy as np
import pytest
from links import paper_link
from mimo import random_link

from molrx.detectors.estimation.lookahead import GAIN, lookahead_for
from molrx.detectors.estimation.pulse_model import PulseModel

LINKS = [paper_link(0.25, 10, 4.5), paper_link(0.5, 40, 9, samples=1)]
LINKS += [random_link(np.random.default_rng(seed), longest=8) for seed in range(6)]


def lookahead_of(link):
    return lookahead_for(PulseModel.of_link(link, 0, "poisson"), link.alphabet)


@pytest.mark.parametrize("link", LINKS)
def test_its_metric_is_the_gaussian_posterior_with_a_background_that_walks(link):
    found, rng = lookahead_of(link), np.random.default_rng(0)
    span, size, length = len(found.weights), link.total_samples, link.span
    amounts = link.alphabet.amounts.reshape(link.alphabet.levels, -1)
    mean = link.alphabet.priors @ amounts
    spread = np.atleast_2d(np.cov(amounts.T, aweights=link.alphabet.priors, ddof=0))

    # What each amount adds to the span's samples, from its last one back: (symbols, E, span·size).
    padded = np.pad(link.responses.reshape(length, -1, size), ((span, span), (0, 0), (0, 0)))
    windows = (padded[1 + k :][:span].swapaxes(0, 1) for k in range(span + length - 1))
    responses = np.array([each.reshape(len(mean), -1) for each in windows])
    later, current, known = responses[: span - 1], responses[span - 1], responses[span:]
    times, information = np.repeat(np.arange(span), size), np.sum(1 / found.variances)
    noise = GAIN / (1 - GAIN) / information * (1 + GAIN * np.minimum.outer(times, times))
    noise += np.diag(np.tile(found.variances, span)) + sum(r.T @ spread @ r for r in later)

    past = amounts[rng.integers(len(amounts), size=len(known))]
    expected = link.noise + np.tensordot(past, known) + mean @ later.sum(axis=0)
    samples = rng.poisson(expected + amounts[1] @ current)
    left = samples - expected - amounts @ current
    literal = np.sum(left * np.linalg.solve(noise, left.T).T, axis=1) / 2

    output = found.constant + np.einsum("tdn,tn->d", found.weights, samples.reshape(span, size))
    output -= np.tensordot(past, found.feedback)
    metrics = np.sum((output - found.targets) ** 2, axis=1) / 2 - found.prior_costs
    np.testing.assert_allclose(metrics - metrics[0], literal - literal[0], rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("link", LINKS[:2])
def test_it_assumes_more_noise_only_on_a_link_that_is_very_clear(link):
    found = lookahead_of(link)
    np.testing.assert_allclose(found.variances, found.scale * link.mean_counts)
    assert found.sinr < 205 and (found.scale > 1) == (link.molecules > 1e6)
