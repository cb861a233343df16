import numpy as np
import pytest

from molrx import Alphabet, InputError


def test_the_textbook_code_sends_the_textbook_word():
    sent = Alphabet(code="convolutional_7_5").encode([1, 0, 1, 1, 0, 0])
    assert "".join(map(str, sent)) == "111000010111"


@pytest.mark.parametrize(
    "generators", [("15", "17"), ("171", "133"), ("25", "33", "3"), ("1", "1")]
)
def test_each_output_is_a_convolution_with_its_generator(generators):
    bits = np.random.default_rng(0).integers(0, 2, 200)
    length = max(int(each, 8) for each in generators).bit_length()
    taps = [[int(digit) for digit in f"{int(each, 8):0{length}b}"] for each in generators]
    outputs = np.column_stack([np.convolve(bits, each)[:200] % 2 for each in taps])
    alphabet = Alphabet(code=f"convolutional_{'_'.join(generators)}")
    assert alphabet.encode(bits).tolist() == outputs.ravel().tolist()
    assert (alphabet.information, alphabet.mean) == pytest.approx((1 / len(generators), 0.5))


def test_with_four_levels_two_outputs_are_one_label():
    bits = np.random.default_rng(0).integers(0, 2, 50)
    expected = Alphabet(4).encode(Alphabet(code="convolutional_7_5").encode(bits))
    assert Alphabet(4, code="convolutional_7_5").encode(bits).tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("name", "levels", "words"),
    [
        ("convolutional_7", 2, "from 2 to 8 generators"),
        ("convolutional_7_9", 2, "octal"),
        ("convolutional_7_0", 2, "above 0"),
        ("convolutional_6_5", 2, "catastrophic"),
        ("convolutional_777777_5", 2, "constraint length of 18"),
        ("convolutional_7_5", 8, "do not fill the labels"),
        ("convolutional_1_1", 4, "never sends some of the levels"),
    ],
)
def test_a_bad_code_is_refused(name, levels, words):
    with pytest.raises(InputError, match=words):
        Alphabet(levels, code=name)
