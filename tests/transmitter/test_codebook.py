import pytest

from molrx import Codebook, InputError

BOOK = Codebook([[0, 0, 0, 0, 0], [0, 1, 0, 1, 1], [1, 0, 1, 0, 1], [1, 1, 1, 1, 0]])


def test_nested_lists_give_rows():
    assert BOOK.encode([[0, 1], [1, 0]]).tolist() == [[0, 1, 0, 1, 1], [1, 0, 1, 0, 1]]
    assert BOOK.decode([[1, 1, 0, 1, 1]]).tolist() == [[0, 1]]


def test_flat_lists_give_flat_bits():
    assert BOOK.encode([1, 1]).tolist() == [1, 1, 1, 1, 0]
    assert BOOK.decode([1, 0, 1, 0, 0, 0, 0, 0, 0, 1]).tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize("messages", [[1, 0, 1], [[1, 0, 1]], [[0, 2]], "01", 1])
def test_other_messages_are_refused(messages):
    with pytest.raises(InputError, match="messages"):
        BOOK.encode(messages)
