import numpy as np
import pytest
from mimo import DEPLETED, typed_link
from scipy.stats import skellam

import molrx
from molrx import Alphabet, InputError, Link, MaxCount


def test_it_decides_for_the_symbol_of_the_largest_total():
    amounts = np.eye(4)[[2, 0, 3, 1]]
    link = Link(np.full((4, 4, 2, 3), 0.02), 100, 1, alphabet=Alphabet(amounts=amounts))
    samples = np.random.default_rng(0).poisson(2, (3000, 12))  # Ties are common.
    emitters = samples.reshape(-1, 4, 3).sum(axis=2).argmax(axis=1)
    assert MaxCount(link).decide(samples).tolist() == amounts.argmax(axis=0)[emitters].tolist()


def test_with_an_order_each_counter_has_its_own_sample_and_sign():
    taps = np.zeros((2, 2, 2, 3))  # Row 0 precedes the symbol's own.
    taps[0, 0, 1] = [0.0, 0.1, 0.12]  # It rises most from the first sample to the second.
    taps[1, 1, 1] = [0.12, 0.1, 0.0]  # It falls most from the second to the third.
    link = Link(taps, 100, 1, lead=1, alphabet=Alphabet(amounts=np.eye(2)))
    y = np.random.default_rng(0).poisson(20, (2000, 6))
    literal = y[:, 4] - y[:, 5] > y[:, 1] - y[:, 0]
    assert MaxCount(link, order=1).decide(y).tolist() == literal.tolist()


def test_with_no_isi_its_error_rate_is_that_of_two_poisson_counts():
    link = typed_link(molecule_types=[{}, {}], memory=1, molecules=20)
    background = link.samples * link.noise
    difference = skellam(background + link.pulse[0].sum(), background)
    found = molrx.simulate(link, "max_count", 1e6, 0)
    exact = difference.cdf(-1) + difference.pmf(0) / 2
    assert found.ber == pytest.approx(exact, abs=found.ci_high - found.ci_low)


def test_it_costs_one_operation_fewer_than_its_samples():
    assert MaxCount(typed_link()).cost == (5, 0)


@pytest.mark.parametrize(
    ("link", "words"),
    [
        (typed_link(DEPLETED), "one emitter for each symbol"),
        (Link(np.full((2, 3, 2, 2), 0.1), 9, 1, alphabet=typed_link().alphabet), "a counter for"),
        (Link([[0.1]], 9, 1), "does not support on-off keying"),
    ],
)
def test_it_refuses_a_link_that_it_does_not_fit(link, words):
    with pytest.raises(InputError, match=words):
        MaxCount(link)
