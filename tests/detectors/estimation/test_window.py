import numpy as np
import pytest
from links import paper_link

from molrx import Link
from molrx.detectors.estimation.window import isi_mean, isi_roots, responses, window_model


@pytest.mark.parametrize("tail", ["ignore", "mean"])
def test_later_bits_beyond_those_that_are_tried_add_their_mean(tail):
    link = Link(np.arange(1, 17).reshape(8, 2) / 100, 1000, 3, lead=5)
    model, rows = window_model(link, 2, tail), 1000 * link.taps
    np.testing.assert_array_equal(model.recent, rows[2:7])
    outside = rows[:2].sum(axis=0) + rows[7] * (tail == "mean")
    np.testing.assert_allclose(model.floor, 3 + outside / 2)


def test_a_long_tail_is_summed_in_parts_with_each_bit_once():
    link, bits = paper_link(0.25, 9000, 8, samples=2), range(2, 9000)
    whole, root = responses(link, 2, bits), np.vstack(list(isi_roots(link, 2, bits)))
    np.testing.assert_allclose(isi_mean(link, 2, bits), whole.sum(axis=0) / 2)
    np.testing.assert_allclose(root, whole / 2)
