import hashlib
import itertools
from fractions import Fraction

import numpy as np
import pytest

from molrx import Alphabet, InputError

# As docs/transmitters.md gives them, in thousandths.
PRIORS = {
    1: (500, 152, 111, 81, 59, 43, 31, 23),
    2: (250, 99, 88, 79, 70, 63, 56, 50, 44, 40, 35, 31, 28, 25, 22, 20),
}


def levels_by_the_stated_rule(stream, k, state):
    """The level of each input, in exact arithmetic."""
    inputs, top = 2**k, len(PRIORS[k]) - 1
    places = (4 * (state * (inputs + 1) + i) for i in range(inputs + 1))
    offset, *order = (int.from_bytes(stream[at : at + 4]) if state else 0 for at in places)
    cumulative = [Fraction(total, 1000) for total in itertools.accumulate(PRIORS[k])]
    quantiles = ((j + Fraction(offset, 2**32)) / inputs for j in range(inputs))
    levels = [next(q for q, total in enumerate(cumulative) if total > each) for each in quantiles]
    for j in range(1, inputs):
        levels[j] = max(levels[j], levels[j - 1] + 1)
    for j in reversed(range(inputs)):
        levels[j] = min(levels[j], levels[j + 1] - 1 if j + 1 < inputs else top)
    return [levels[j] for j in sorted(range(inputs), key=order.__getitem__)]


@pytest.mark.parametrize(("k", "nu"), [(1, 3), (1, 12), (2, 2), (2, 7), (2, 16)])
def test_the_code_is_the_one_that_its_rule_states(k, nu):
    stream = hashlib.shake_128(f"trellis_{k}_{nu}".encode()).digest(4 * 2**nu * (2**k + 1))
    bits = np.random.default_rng(0).integers(0, 2, 2000 * k)
    state, expected = 0, []
    for value in bits.reshape(-1, k) @ 2 ** np.arange(k)[::-1]:
        expected.append(levels_by_the_stated_rule(stream, k, state)[value] / (len(PRIORS[k]) - 1))
        state = (state * 2**k + int(value)) % 2**nu
    alphabet = Alphabet(code=f"trellis_{k}_{nu}")
    assert alphabet.amounts_of(alphabet.encode(bits)) == pytest.approx(expected)


def test_a_users_priors_and_amounts_shape_the_code():
    priors, amounts = [0.5, 0.3, 0.15, 0.05], [0, 0.2, 0.5, 0.9]
    alphabet = Alphabet(code="trellis_1_12", priors=priors, amounts=amounts)
    assert alphabet.priors == pytest.approx(priors, abs=0.02)
    assert alphabet.amounts == pytest.approx(amounts)


def test_levels_that_would_coincide_at_the_top_are_pushed_down():
    alphabet = Alphabet(code="trellis_1_6", priors=[0.01, 0.01, 0.98])
    assert alphabet.priors[-1] == pytest.approx(0.5, abs=0.01)
    assert alphabet.peak == 1


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"code": "trellis_3_12"}, "the k of trellis_k_nu is 3"),
        ({"code": "trellis_2_17"}, "from 2 to 16"),
        ({"code": "trellis_2_8", "priors": [0.25] * 4}, "more than 4 levels"),
    ],
)
def test_a_bad_code_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        Alphabet(**keys)
