import numpy as np
import plain
import pytest
from links import conditional_means, paper_link

import molrx


@pytest.mark.parametrize("order", range(5))
def test_sinr_equals_eq_32_enumerated(order):
    link = paper_link(0.25, 8, 9)
    d = plain.difference(order, 5)[: 5 - order]
    signal = d @ link.pulse
    q = np.abs(signal).argmax()
    own = (d @ np.diag(link.pulse) @ d.T)[q, q] / 2
    means = conditional_means(link, 0)
    second = np.mean([(d @ np.diag(m) @ d.T)[q, q] + (d @ m)[q] ** 2 for m in means])
    isi = second - np.mean(means @ d[q]) ** 2
    expected = 10 * np.log10(signal[q] ** 2 / 2 / (own + isi))
    assert molrx.sinr_db(paper_link(0.25, 200, 9), order, 8) == pytest.approx(expected, abs=1e-6)


def test_best_order_follows_the_reference_sinr():
    link = paper_link(0.25, 200, 10)  # reference/sinr.csv: 8.60 and 9.13 dB, or 8.48 and 8.20
    assert [molrx.best_order(link, window, range(4)) for window in (10, 200)] == [3, 2]
