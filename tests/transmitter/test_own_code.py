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


class Convolutional:
    """The (7, 5) encoder. Its first output bit is undone by feedback."""

    length, dimension = 2, 1

    def __init__(self, keeps_state):
        self.keeps_state = keeps_state
        self.state = [0, 0]

    def encode(self, bits):
        padded = np.r_[self.state, bits]
        if self.keeps_state:
            self.state = padded[-2:]
        now, last, older = padded[2:], padded[1:-1], padded[:-2]
        return np.c_[now ^ last ^ older, now ^ older].ravel()

    def decode(self, symbols):
        bits = [0, 0]
        for first in symbols[::2]:
            bits.append(first ^ bits[-1] ^ bits[-2])
        return bits[2:]


@pytest.mark.parametrize("keeps_state", [False, True])
def test_an_encoder_with_memory_is_refused(keeps_state):
    with pytest.raises(molrx.InputError, match="depend on earlier messages"):
        molrx.Alphabet(code=Convolutional(keeps_state))


def test_a_block_code_that_interleaves_many_words_is_called_word_by_word():
    class Twice:
        length, dimension = 2, 1

        def encode(self, bits):
            return np.r_[bits, bits]

        def decode(self, symbols):
            return symbols[: len(symbols) // 2]

    assert molrx.Alphabet(code=Twice()).encode([1, 0]).tolist() == [1, 1, 0, 0]
