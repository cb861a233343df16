import pytest
from links import SHORT_LINK, rows_of

from molrx import InputError, read_codebook

WORDS = [[0, 0, 1], [0, 1, 0], [1, 0, 0], [1, 1, 1]]


@pytest.mark.parametrize(
    "text",
    [
        "001\n010\n100\n111",
        "\ufeffcodeword\r\n'001\r\n'010\r\n\r\n'100\r\n'111 # the last\r\n",
        "sep=;\nc1;c2;c3\n0;0;1\n0;1;0\n1;0;0\n1;1;1\n",
        "".join(" ".join(f"{bit:.18e}" for bit in word) + "\n" for word in WORDS),
        "[[0, 0, 1],\n [0, 1, 0],\n [1.0, 0.0, 0.0],\n [1, 1, 1]]",
    ],
)
def test_a_file_of_words_is_read_as_programs_write_it(tmp_path, text):
    (tmp_path / "code.txt").write_text(text, "utf-8")
    assert read_codebook(tmp_path / "code.txt").words.tolist() == WORDS


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("001\n10\n", "line 2: this word has 2 symbols"),
        ("01\n02\n", "line 2: '02' is no word"),
        ("0.5 1\n1 0\n", "line 1"),
        ("01\n01\n", "word 2 repeats"),
        ("01\n10\n11\n", "has 3 words"),
        ("word\n", "holds no words"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, text, words):
    (tmp_path / "code.txt").write_text(text)
    with pytest.raises(InputError, match=words):
        read_codebook(tmp_path / "code.txt")


def test_a_config_takes_the_file_beside_named_codes(tmp_path):
    (tmp_path / "thrice.txt").write_text("000\n111\n")
    keys = {"code": ["repetition_3", tmp_path / "thrice.txt"], "receivers": [{"detector": "ftd"}]}
    named, own = rows_of("ber", **SHORT_LINK, **keys, molecules=150, max_bits=3e4, min_errors=0)
    assert own["code"].endswith("thrice.txt") and own["ber"] == pytest.approx(
        named["ber"], rel=0.15
    )
