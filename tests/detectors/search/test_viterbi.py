import numpy as np
import plain
import pytest
from links import NOISY, TAILS, in_blocks, paper_link, received

from molrx import BandedMLSD
from molrx.detectors.search.branches import Branches
from molrx.detectors.search.viterbi import Viterbi


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize(("order", "window"), [(0, 1), (1, 2), (2, 3)])
def test_viterbi_equals_brute_force(order, window, tail):
    for seed in range(4):
        samples = received(NOISY, 60, seed)[1][-8:]
        expected = plain.brute_force(NOISY, samples, order, window, tail)
        assert BandedMLSD(NOISY, order, window, tail).decide(samples).tolist() == expected


@pytest.mark.parametrize(("window", "samples"), [(1, 5), (2, 5), (4, 2), (6, 5), (3, 12)])
def test_viterbi_equals_the_plain_search_on_long_runs(window, samples):
    link = paper_link(0.5, 30, 5, samples=samples)
    counts = received(link, 600)[1]
    expected = plain.viterbi(link, counts, 1, window, "mean")
    assert BandedMLSD(link, 1, window, "mean").decide(counts).tolist() == expected


def test_survivors_that_never_merge_are_released_in_bounded_memory():
    means = np.array([[0.0], [99], [99], [0]])  # staying in either state is free
    detector = Viterbi(Branches(np.eye(1), means, np.ones((4, 1, 1)), np.zeros(4)))
    samples = np.zeros((100_000, 1))
    assert len(detector.stream().feed(samples.T.copy())) > 60_000
    np.testing.assert_array_equal(in_blocks(detector, samples, [7, 50_001]), np.zeros(100_000))
