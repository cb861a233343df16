import numpy as np
import pytest
from links import paper_link

import molrx
from molrx import Alphabet, InputError


class Thrice:
    """It takes any number of words."""

    length, dimension = 3, 1

    def encode(self, bits):
        return np.repeat(bits, 3)

    def decode(self, symbols):
        return np.reshape(symbols, (-1, 3)).sum(axis=1) > 1


class Long:
    """It takes one word, and has too many to list."""

    n, k = 60, 20

    def encode(self, bits):
        return np.tile(bits, 3)

    def decode(self, symbols):
        return np.reshape(symbols, (3, 20)).sum(axis=0) > 1


def ber(code, name):
    link = paper_link(2, 4, 2.3, code=code)
    return molrx.simulate(link, molrx.build_detector(name, link), 2e4, 0)


@pytest.mark.parametrize("name", ["ftd", "beam"])
def test_an_object_that_encodes_and_decodes_equals_the_code_of_that_name(name):
    assert ber(Thrice(), name) == ber("repetition_3", name)


def test_a_code_with_too_many_words_to_list_gets_hard_decisions():
    found = ber(Long(), "beam")
    assert (
        found.ber == pytest.approx(3 * found.ser**2 - 2 * found.ser**3, rel=0.3)
        and found.errors > 100
    )


def test_a_code_that_does_not_keep_its_word_is_refused():
    for method, words in [("decode", "must return 1 bits"), ("encode", "must return 3 bits")]:
        with pytest.raises(InputError, match=words):
            Alphabet(code=type("Bad", (Thrice,), {method: lambda self, bits: [0, 0]})())
    with pytest.raises(InputError, match="does not decode its own words"):
        Alphabet(code=type("Bad", (Thrice,), {"decode": lambda self, symbols: 1 - symbols[::3]})())
