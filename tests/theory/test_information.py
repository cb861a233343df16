import numpy as np
import plain
import pytest

from molrx import Link, information_rate
from molrx.theory import information


@pytest.mark.parametrize(
    "keys",
    [
        {"molecules": 150, "noise": 0},
        {"molecules": 70, "prob_one": 0.15, "delay_s": 0.12},
        {"molecules": 700, "levels": 4},
        {"molecules": 300, "noise": 8, "arrivals": "gaussian"},
    ],
    ids=str,
)
def test_the_bounds_meet_at_the_rate_of_the_forward_recursion_over_all_states(keys):
    link = Link.from_channel(**{"symbol_s": 0.2, "memory": 3, "samples": 2, "noise": 1} | keys)
    rng = np.random.default_rng(0)
    sent = link.alphabet.draw(20_020, rng)
    samples = plain.samples_of(link, sent, rng)[10:-10]
    given = plain.log_likelihood(samples, link.rates(sent)[10:-10], link.arrivals).sum()
    rate = (given - plain.forward_backward(link, samples)[0]) / len(samples) / np.log(2)
    found = information_rate(link, precision=0.006)
    assert found.high < 1.01 * found.low and found.standard_error <= 0.006
    assert 0.1 < rate < 0.9 * link.alphabet.information and abs(found.low - rate) < 0.03


def test_the_rate_runs_from_nothing_to_the_entropy():
    keys = {"symbol_ratio": 0.5, "memory": 300, "prob_one": 0.3, "noise": 10}
    faint, clear = (
        information_rate(Link.from_channel(**keys, molecules=m), 0, 0.1) for m in (1e-3, 1e14)
    )
    assert faint.high < 1e-4 and clear.low == pytest.approx(0.88129, abs=1e-5)


def test_it_tries_no_more_symbols_than_it_may(monkeypatch):
    tried, real = [], information._entropies

    def counting(*arguments):
        tried.append(len(arguments[-1]))
        real(*arguments)

    monkeypatch.setattr(information, "_entropies", counting)
    information_rate(Link([[0.1], [0.05]], 50, 1), precision=1e-6, max_symbols=850)
    assert sum(tried) == 850
