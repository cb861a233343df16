import numpy as np
import plain
import pytest
from links import NOISY, TAILS, paper_link, received, small

from molrx import (
    MMSE,
)


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize("window", [1, 2, 5])
def test_mmse_follows_the_textbook_form(window, tail):
    samples = received(NOISY, 1500)[1]
    expected = plain.mmse(NOISY, samples, window, tail)
    assert MMSE(NOISY, window, tail).decide(samples)[: len(expected)].tolist() == expected


def test_mmse_for_several_links_is_the_least_squares_fit_to_their_samples():
    links = [paper_link(ratio, 8, 5) for ratio in (0.7, 0.6, 0.9)]
    inputs, targets = [], []
    for seed, link in enumerate(links):
        bits, samples = received(link, 200_000, seed)
        inputs.append(np.c_[samples[10:-1], samples[11:], -bits[9:-2], -np.ones(len(bits) - 11)])
        targets.append(bits[10:-1] - 0.5)
    inputs = np.vstack(inputs)
    fitted = np.linalg.lstsq(inputs, np.concatenate(targets))[0]
    robust = MMSE(links[0], 2, "covariance", links[1:])
    ours = np.r_[robust.weights.ravel(), robust.feedback, robust.offset]
    alone = MMSE(links[0], 2, "covariance")
    nominal = np.r_[alone.weights.ravel(), alone.feedback, alone.offset]
    # The feedback is the mean response, a little short of the jointly best one.
    assert np.std(inputs @ (ours - fitted)) < 0.25 * np.std(inputs @ (nominal - fitted))


def test_mmse_with_a_delay_is_the_least_squares_fit_to_its_samples():
    link = small(6, 2000, delay_s=0.55)
    bits, samples = received(link, 400_000)
    inputs = np.c_[samples[10:-4], samples[11:-3], -bits[9:-5], -np.ones(len(bits) - 14)]
    fitted = np.linalg.lstsq(inputs, bits[10:-4] - 0.5)[0]
    mmse = MMSE(link, 2, "covariance")
    ours = np.r_[mmse.weights.ravel(), mmse.feedback, mmse.offset]
    assert np.std(inputs @ (ours - fitted)) < 0.02 * np.std(inputs @ fitted)
