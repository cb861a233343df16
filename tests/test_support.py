"""A model that something does not declare is refused, and is never taken for another."""

from dataclasses import replace

import numpy as np
import pytest
from links import EASY, configured, half

import molrx
from molrx.arrivals.gaussian import Gaussian
from molrx.arrivals.registry import ARRIVALS
from molrx.detectors.registry import DETECTORS
from molrx.theory.importance import sampled_ber
from molrx.theory.matd import matd_ber
from molrx.transmitter.alphabet import OnOffKeying


class Sparse(OnOffKeying):
    name, priors = "sparse ones", (0.8, 0.2)


class Other(Gaussian):
    name = "other"


USES = [
    *(lambda link, name=name: molrx.build_detector(name, link) for name in DETECTORS),
    lambda link: molrx.simulate(link, molrx.ATD(5)),
    lambda link: molrx.simulate(link, half),
    lambda link: molrx.simulate(link, molrx.Trained(5, molrx.MLDA, 32)),
    lambda link: molrx.theory_ber(link, molrx.FTD(EASY)),
    lambda link: molrx.enumerated_ber(link, np.ones(5)),
    lambda link: molrx.inverted_ber(link, np.ones(5)),
    lambda link: matd_ber(link, 1),
    lambda link: sampled_ber(link, np.eye(5)),
    lambda link: molrx.sinr_db(link, 1),
    lambda link: molrx.decode_packet(link, molrx.MLDA(EASY), np.ones((4, 5)), 2),
    molrx.limit_ber,
]


@pytest.mark.parametrize("use", USES)
def test_another_alphabet_or_count_model_is_refused(use, monkeypatch):
    monkeypatch.setitem(ARRIVALS, "other", Other())
    with pytest.raises(molrx.InputError, match=r"does not support sparse ones\. Use on-off keying"):
        use(replace(EASY, alphabet=Sparse()))
    with pytest.raises(molrx.InputError, match=r"support other counts\. Use poisson or gaussian"):
        use(replace(EASY, arrivals="other"))


def test_a_table_refuses_a_count_model_with_the_configs_place(monkeypatch):
    monkeypatch.setitem(ARRIVALS, "other", Other())
    with pytest.raises(molrx.InputError, match=r"arrivals: the \w+ table does not support other"):
        configured(symbol_ratio=2, memory=4, molecules=100, tables="limit", arrivals="other")
