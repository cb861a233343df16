import numpy as np
import pytest
from links import EASY

from molrx import Alphabet, InputError

ALPHABETS = [Alphabet(), Alphabet(prob_one=0.2), Alphabet(4), Alphabet(16)]


@pytest.mark.parametrize("alphabet", ALPHABETS, ids=str)
def test_the_moments_of_the_isi_equal_a_sum_over_all_patterns(alphabet):
    responses, chances = EASY.interference[:3], np.exp(alphabet.log_priors(3))
    isi, root = alphabet.patterns(3) @ responses, alphabet.isi_root(responses)
    np.testing.assert_allclose(alphabet.isi_mean(responses), chances @ isi)
    np.testing.assert_allclose(root.T @ root, np.cov(isi.T, aweights=chances, ddof=0))
    drawn = np.bincount(alphabet.draw(200_000, np.random.default_rng(0))) / 200_000
    np.testing.assert_allclose(drawn, alphabet.priors, atol=0.004)


@pytest.mark.parametrize("alphabet", ALPHABETS, ids=str)
def test_the_generating_function_follows_from_the_priors(alphabet):
    u = np.linspace(-20, 20, 9)
    terms = alphabet.priors * np.exp(np.outer(u, alphabet.amounts))
    np.testing.assert_allclose(alphabet.log_mgf(u), np.log(terms.sum(axis=1)), atol=1e-12)
    np.testing.assert_allclose(
        alphabet.tilted_mean(u), terms @ alphabet.amounts / terms.sum(axis=1)
    )
    assert alphabet.information == pytest.approx(-alphabet.priors @ np.log2(alphabet.priors))


@pytest.mark.parametrize("levels", [2, 4, 8, 16])
def test_neighbouring_levels_differ_in_one_bit_and_decode_to_what_was_encoded(levels):
    alphabet = Alphabet(levels)
    bits = alphabet.decode(np.arange(levels))
    assert (np.abs(np.diff(bits.reshape(levels, -1).astype(int), axis=0)).sum(axis=1) == 1).all()
    assert alphabet.encode(bits).tolist() == list(range(levels))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"levels": 3}, "Give 2, 4, 8 or 16"),
        ({"levels": 32}, "from 2 to 16"),
        ({"prob_one": 1}, "up to 0.999"),
        ({"levels": 4, "prob_one": 0.3}, "levels and prob_one do not combine"),
        ({"prob_one": 0.3, "code": "ppm_4"}, "prob_one and code do not combine"),
        ({"code": "golay"}, "there is no code 'golay'"),
        ({"code": "hamming_8_4"}, "Use hamming_7_4"),
        ({"code": "ppm_3"}, "has 3 words"),
        ({"code": "rlim_3_8_8"}, "8 bits need 256"),
        ({"code": 5}, "is no code"),
    ],
)
def test_a_bad_alphabet_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        Alphabet(**keys)
