import numba
import numpy as np
import plain
from links import SEED
from scipy import stats

from molrx.kernels import random


def test_words_and_normals_equal_the_plain_versions():
    state = random.seed_lanes(SEED)
    groups, normals = np.empty((12, random.GROUP), np.uint64), np.empty(random.GROUP)
    running, fill = state.copy(), numba.njit(lambda state, out: random.fill_group(state, out))
    for group in groups:
        fill(running, group)
    np.testing.assert_array_equal(words := groups.ravel(), plain.words(state, 48).ravel())
    random.fill_normals(state.copy(), normals)
    expected, quick = plain.ziggurat(words[: random.GROUP], random.layer_widths())
    np.testing.assert_array_equal(normals[: random.GROUP][quick], expected[quick])


def test_normals_fill_any_length_and_nothing_past_it():
    whole, short = np.empty(random.GROUP), np.zeros(random.GROUP)
    random.fill_normals(random.seed_lanes(SEED), whole)
    random.fill_normals(random.seed_lanes(SEED), short[:256])
    np.testing.assert_array_equal(short, np.r_[whole[:256], np.zeros(random.GROUP - 256)])


def test_normals_are_normal_between_the_layers_and_in_the_tail():
    widths, normals = random.layer_widths(), np.empty(2**23)
    areas = widths[1:-1] * np.diff(np.exp(-(widths[1:] ** 2) / 2))
    np.testing.assert_allclose(areas, widths[0] * np.exp(-(widths[1] ** 2) / 2), rtol=1e-9)
    random.fill_normals(random.seed_lanes(SEED), normals)
    edges = np.r_[-np.inf, np.linspace(-4.5, 4.5, 181), np.inf]
    expected = len(normals) * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(np.histogram(normals, edges)[0], expected).pvalue > 1e-3
