import numpy as np
import pytest

from molrx import InputError
from molrx.files.sheets import read_sheet
from molrx.files.storage import BLOCK, Lines, Numbers, Texts, lines_of

WORDS = [str(number) for number in range(2 * BLOCK + 5)]


@pytest.mark.parametrize("index", [0, BLOCK - 1, BLOCK, -1, slice(BLOCK - 2, BLOCK + 2)])
def test_texts_and_lines_are_indexed_as_lists_are(index):
    lines = Lines(range(len(WORDS)), Texts(WORDS)).since(1).since(2)
    assert Texts(WORDS)[index] == WORDS[index]
    assert lines[index] == list(enumerate(WORDS))[3:][index]


def test_lines_are_split_across_megabytes():
    text = "\n".join(WORDS * 8) + "\n"
    assert list(lines_of(text)) == text.split("\n")


def test_a_bad_cell_in_a_later_block_is_named_by_its_line(saved):
    rows = [f"{word},0.5" for word in WORDS]
    rows[BLOCK + 7] = "1,x"
    table = read_sheet(saved("\n".join(["n,h", *rows])), 1)
    assert table.numbers(0)[-1] == len(WORDS) - 1
    with pytest.raises(InputError, match=f"line {BLOCK + 9}:"):
        table.numbers(1)


def test_the_numbers_of_an_array_never_become_text(tmp_path):
    values = np.random.default_rng(0).random(50)
    np.save(tmp_path / "a.npy", values)
    table = read_sheet(tmp_path / "a.npy", 1)
    assert isinstance(table.columns[0], Numbers)
    np.testing.assert_array_equal(table.numbers(0), values)
