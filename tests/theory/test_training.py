from dataclasses import replace

import numpy as np
import pytest
from links import paper_link

import molrx
from molrx.theory.training import trained_threshold


@pytest.mark.parametrize(
    ("power", "keys", "slack"),
    [(3, {}, 1.02), (3.5, {"prob_one": 0.2}, 1.15), (4.4, {"levels": 4}, 1.1), (4, {}, 3)],
)
def test_a_training_stream_comes_near_the_threshold_of_exact_theory(power, keys, slack):
    link = paper_link(12, 3, power - 1, samples=2, noise=3, arrivals="multinomial", **keys)
    trained = molrx.inverted_ber(link, [1, 1], trained_threshold(link, np.ones((1, 2))))
    assert trained.ser < slack * molrx.inverted_ber(link, [1, 1]).ser


@pytest.mark.parametrize("code", ["repetition_2", "ppm_8", "rlim_2_13_6"])
def test_no_other_threshold_is_clearly_better_for_the_coded_stream(code):
    link = paper_link(2, 20, 2.6, samples=1, noise=1, code=code)
    best = molrx.build_detector("ftd", link).threshold
    own, *others = molrx.simulate(
        link, [molrx.FTD(link, best + step) for step in (0, -5, -2, 2, 5)], 1e5, 0
    )
    assert 100 < own.errors < 1.05 * min(each.errors for each in others)
    assert best != molrx.build_detector("ftd", replace(link, alphabet=molrx.Alphabet())).threshold
