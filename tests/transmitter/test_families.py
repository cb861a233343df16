import itertools

import numpy as np
import pytest
from scipy.stats import binom

import molrx
from molrx import Alphabet, Link


def literal_rlim(gap, length, dimension):
    texts = (format(value, f"0{length}b") for value in range(1, 2**length))
    valid = [t for t in texts if all(len(run) >= gap for run in t.split("1")[:-1])]
    return sorted(sorted(valid, key=lambda text: (text.count("1"), text))[: 2**dimension])


def literal_decoder(book, gap, decided, counts):
    kept, free = [0] * len(decided), gap
    for slot, bit in enumerate(decided):
        if bit and slot >= free:
            kept[slot], free = 1, slot + gap + 1
    if not any(kept):
        kept[gap + np.argmax(counts[gap:])] = 1
    while any(kept) and "".join(map(str, kept)) not in book:
        kept[np.flatnonzero(kept)[-1]] = 0
    return book.index("".join(map(str, kept))) if any(kept) else 0


@pytest.mark.parametrize("sizes", [(1, 8, 4), (2, 13, 6), (3, 14, 5)])
def test_rlim_has_the_words_and_the_decoder_of_its_definition(sizes):
    code, book = Alphabet(code="rlim_{}_{}_{}".format(*sizes)).code, literal_rlim(*sizes)
    assert ["".join(map(str, word)) for word in code.words] == book
    rng = np.random.default_rng(0)
    decided, counts = (
        (rng.random((400, sizes[1])) < 0.25).astype(np.uint8),
        rng.random((400, sizes[1])),
    )
    found = code.decode(decided, counts) @ (1 << np.arange(sizes[2])[::-1])
    assert found.tolist() == [
        literal_decoder(book, sizes[0], *pair) for pair in zip(decided, counts, strict=True)
    ]


def hamming_ber(p):
    """The closed form for the (7, 4) code on a binary symmetric channel."""
    return 9 * p**2 - 26 * p**3 + 30 * p**4 - 12 * p**5


@pytest.mark.parametrize(
    ("name", "closed_form"),
    [("hamming_7_4", hamming_ber), ("repetition_5", lambda p: binom.sf(2, 5, p))],
)
def test_a_code_meets_its_closed_form_on_a_symmetric_channel(name, closed_form):
    # Gaussian counts on a background that dwarfs the signal, with no ISI.
    link = Link([[1.0]], 3e4, 1e8, "gaussian", alphabet=Alphabet(code=name))
    found = molrx.simulate(link, molrx.FTD(link, 1e8 + 1.5e4), 5e5, 0)
    assert found.ser == pytest.approx(0.0668, rel=0.02)
    assert abs(found.ber - closed_form(0.0668)) < found.ci_high - found.ci_low


@pytest.mark.parametrize("name", ["repetition_2", "ppm_8", "hamming_15_11", "rlim_2_12_5"])
def test_the_tree_gives_each_word_its_chance_and_no_other_sequence_any(name):
    code = Alphabet(code=name).code
    amounts, costs, successors = code.tree
    words = np.array(list(itertools.product((0, 1), repeat=code.length)))
    nodes, total = np.zeros(len(words), int), np.zeros(len(words))
    for symbols in words.T:
        total, nodes = total + costs[nodes, symbols], successors[nodes, symbols]
    allowed = np.isfinite(total)
    assert sorted(code.words.tolist()) == words[allowed].tolist() and not nodes[allowed].any()
    np.testing.assert_allclose(total[allowed], code.dimension * np.log(2))
    assert amounts.tolist() == [0, 1]
