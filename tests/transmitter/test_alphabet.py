from dataclasses import replace

import numpy as np
import pytest
from links import EASY

from molrx.transmitter.alphabet import ON_OFF, OnOffKeying


class Uneven(OnOffKeying):
    amounts, priors = (0.0, 0.3, 1.0), (0.5, 0.4, 0.1)


@pytest.mark.parametrize("alphabet", [ON_OFF, Uneven()])
def test_the_moments_of_the_isi_equal_a_sum_over_all_patterns(alphabet):
    responses, patterns = EASY.interference[:4], alphabet.patterns(4)
    prior = dict(zip(alphabet.amounts, alphabet.priors, strict=True))
    chances, isi = np.vectorize(prior.get)(patterns).prod(axis=1), patterns @ responses
    root = alphabet.isi_root(responses)
    np.testing.assert_allclose(alphabet.isi_mean(responses), chances @ isi)
    np.testing.assert_allclose(root.T @ root, np.cov(isi.T, aweights=chances, ddof=0))
    sent = np.dot(alphabet.priors, alphabet.amounts) * EASY.molecules * EASY.taps.sum(axis=0)
    np.testing.assert_allclose(replace(EASY, alphabet=alphabet).mean_counts, EASY.noise + sent)


def test_the_generating_function_of_on_off_keying_follows_from_its_priors():
    u = np.linspace(-20, 20, 9)
    terms = ON_OFF.priors * np.exp(np.outer(u, ON_OFF.amounts))
    np.testing.assert_allclose(ON_OFF.log_mgf(u), np.log(terms.sum(axis=1)), atol=1e-12)
    np.testing.assert_allclose(ON_OFF.tilted_mean(u), terms @ ON_OFF.amounts / terms.sum(axis=1))
