import plain
import pytest
from links import NOISY, TAILS, received, small

from molrx import MLDA


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize(("order", "window"), [(0, 1), (1, 2), (3, 4), (0, 13), (2, 30)])
def test_mlda_follows_eqs_12_to_15(order, window, tail):
    samples = received(NOISY, 400)[1]
    expected = plain.mlda(NOISY, samples, order, window, tail)
    assert MLDA(NOISY, order, window, tail).decide(samples).tolist() == expected


@pytest.mark.parametrize("likelihood", ["gaussian", "poisson"])
@pytest.mark.parametrize(
    ("memory", "window", "noise", "delay_s"),
    [(5, 2, 0.5, 0), (3, 3, 0, 0), (5, 1, 0.5, 0.3), (20, 14, 0.5, 0), (14, 14, 0, 0.6)],
)
def test_mlda_follows_the_plain_loop(memory, window, noise, delay_s, likelihood):
    link = small(memory, noise=noise, delay_s=delay_s)
    samples = received(link, 300)[1]
    found = MLDA(link, 0, window, likelihood=likelihood).decide(samples)
    assert found.tolist() == plain.feedback(link, samples, window, likelihood)
