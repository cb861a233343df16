import numpy as np
import pytest

from molrx import Alphabet

ALPHABETS = [
    Alphabet(8),
    Alphabet(prob_one=0.2),
    Alphabet(amounts=[0.1, 0.3, 0.45, 1], priors=[0.5, 0.1, 0.3, 0.1]),
]


@pytest.mark.parametrize("alphabet", ALPHABETS, ids=repr)
def test_the_digits_add_up_to_the_tilted_amount(alphabet):
    law, tilts = alphabet.law, np.array([-3.0, 0.0, 2.0])
    terms = alphabet.priors * np.exp(np.outer(tilts, alphabet.amounts))
    means = terms @ alphabet.amounts / terms.sum(axis=1)
    assert law.log_mgf(tilts) == pytest.approx(np.log(terms.sum(axis=1)))
    assert law.tilted_mean(tilts) == pytest.approx(means)
    assert law.lowest + law.tilted_chances(tilts) @ law.values @ law.shares == pytest.approx(means)


@pytest.mark.parametrize("alphabet", ALPHABETS, ids=repr)
def test_tilted_amounts_are_drawn_as_often_as_they_should_be(alphabet):
    drawn = alphabet.law.draw_tilted(np.full(50_000, 2.0), np.random.default_rng(0))
    terms = alphabet.priors * np.exp(2 * alphabet.amounts)
    shares = np.isclose(drawn[:, None], alphabet.amounts).mean(axis=0)
    assert shares == pytest.approx(terms / terms.sum(), abs=0.008)
