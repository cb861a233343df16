"""A model that something does not support is refused with the cause, before any job runs."""

from dataclasses import replace

import numpy as np
import pytest
from links import EASY, SHORT_KEYS, configured, rows_of

import molrx
from molrx import Alphabet, InputError, PassiveSphere
from molrx.theory.importance import sampled_ber
from molrx.theory.matd import matd_ber

PASSIVE = molrx.Link.from_channel(PassiveSphere(), **SHORT_KEYS, arrivals="particles")
LINKS = {
    "several levels": replace(EASY, alphabet=Alphabet(4)),
    "unequal priors": replace(EASY, alphabet=Alphabet(prob_one=0.2)),
    "a code": replace(EASY, alphabet=Alphabet(code="ppm_4")),
    "binomial counts": replace(EASY, arrivals="binomial"),
    "particles counts": PASSIVE,
    "uneven levels": replace(EASY, alphabet=Alphabet(amounts=[0.2, 1])),
    "adjusted releases": molrx.Link.from_channel(**SHORT_KEYS, transmitter="power_adjustment_2"),
    "a code with several levels": replace(EASY, alphabet=Alphabet(code="trellis_1_4")),
    "a number of levels that is no power of two": replace(EASY, alphabet=Alphabet(6)),
}
LEVELS, PRIORS, CODE, BINOMIAL, PARTICLES, UNEVEN, ADJUSTED, TRELLIS, SIX = LINKS
USES = [
    *(
        (lambda link, n=n: molrx.build_detector(n, link), [LEVELS])
        for n in ("atd", "matd", "psp", "dfe")
    ),
    (lambda link: molrx.simulate(link, molrx.ATD(5)), [LEVELS]),
    (lambda link: molrx.simulate(link, molrx.Trained(5, molrx.MLDA, 32)), [LEVELS, PRIORS, CODE]),
    *(
        (lambda link, n=n: molrx.build_detector(n, link), [UNEVEN, ADJUSTED])
        for n in ("psp", "dfe")
    ),
    *(
        (lambda link, n=n: molrx.build_detector(n, link), [TRELLIS, SIX])
        for n in ("mlda", "banded_mlsd", "mlsd", "matd")
    ),
    (lambda link: molrx.simulate(link, "beam"), [SIX]),
    (lambda link: molrx.simulate(link, "beam", estimator="splitting"), [ADJUSTED, TRELLIS]),
    (molrx.limit_ber, [ADJUSTED, TRELLIS, SIX]),
    (molrx.information_rate, [ADJUSTED, TRELLIS]),
    (lambda link: molrx.inverted_ber(link, np.ones(5)), [ADJUSTED, TRELLIS, SIX]),
    (lambda link: molrx.theory_ber(link, molrx.FTD(EASY)), [CODE, PARTICLES]),
    (lambda link: molrx.inverted_ber(link, np.ones(5)), [CODE, PARTICLES]),
    (lambda link: molrx.sinr_db(link, 1), [CODE, PARTICLES]),
    (lambda link: molrx.enumerated_ber(link, np.ones(5)), [CODE, BINOMIAL, PARTICLES]),
    (molrx.limit_ber, [CODE, BINOMIAL, PARTICLES]),
    (molrx.information_rate, [CODE, BINOMIAL, PARTICLES]),
    (lambda link: matd_ber(link, 1), list(LINKS)),
    (lambda link: sampled_ber(link, np.eye(5)), list(LINKS)),
]


@pytest.mark.parametrize(("use", "refused"), USES)
def test_a_function_refuses_the_models_that_it_is_not_right_for(use, refused):
    for name in refused:
        with pytest.raises(InputError, match=f"does not support {name}. Use "):
            use(LINKS[name])


@pytest.mark.parametrize("name", ["ftd", "mlda", "mmse", "mlsd", "beam"])
def test_a_detector_for_other_levels_is_refused(name):
    with pytest.raises(InputError, match="4 levels"):
        molrx.simulate(LINKS[LEVELS], molrx.build_detector(name, EASY))


def one(**receiver):
    return {"receivers": [receiver]}


NEAR = {"channel": "passive_sphere", "distance_um": 5.1, "samples": 20}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"arrivals": ["poisson", "binomial"], "tables": "limit"},
            "limit table does not support binomial",
        ),
        ({"code": "ppm_4", "tables": "theory"}, "code: the theory table does not support a code"),
        ({"code": "ppm_4", "tables": "information"}, "information table does not support a code"),
        (
            NEAR | {"arrivals": "particles", "tables": "sinr"},
            "sinr table does not support particles",
        ),
        (NEAR | {"arrivals": "multinomial"}, "the taps sum to .* use particles"),
        (NEAR | {"theory_arrivals": "multinomial"}, "the taps sum to"),
        ({"arrivals": "binomial", "wander_distance": 0.01}, "a distance that wanders"),
        ({"levels": [2, 4]} | one(detector="psp"), "psp does not support several levels"),
        (
            {"prob_one": 0.3} | one(detector="dfe", pilots=64),
            "dfe with pilots does not support unequal",
        ),
        ({"levels": 4} | one(detector="ftd", threshold=3), "1 of the 3 thresholds .* `thresholds`"),
        (one(detector="ftd", thresholds=[1, 2, 3]), "got 3 of the 1"),
        (one(detector="ftd", thresholds=[3, 2, 1]), "from the lowest up"),
        ({"levels": 16, "memory": 5} | one(detector="mlsd"), r"16\^5 branches"),
        ({"arrivals": "binomial", "tables": "theory"} | one(detector="matd"), "theory of matd"),
        (
            {"prob_one": 0.2, "matd_threshold": "clark"} | one(detector="matd"),
            "matd_threshold: clark",
        ),
        ({"levels": [2, 4], "prob_one": 0.3}, "levels and prob_one do not combine"),
        ({"levels": 6}, "no power of two. Use 2, 4, 8 or 16"),
        ({"code": "haming_7_4"}, "there is no code 'haming_7_4'"),
        ({"bit_rate": 3}, "symbol_ratio and bit_rate set the same thing"),
        ({"solve_for": "bit_rate", "target_ber": 0.1}, "would not use symbol_ratio"),
        ({"solve_for": "distance_um", "target_ber": 0.1}, "Sr would slow the link"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_config_refuses_what_does_not_combine(keys, words):
    with pytest.raises(InputError, match=words):
        configured(**SHORT_KEYS | one(detector="ftd") | keys)


def test_tables_that_were_not_asked_for_keep_only_the_rows_that_hold():
    keys = (
        SHORT_KEYS | one(detector=["ftd", "matd"]) | {"channel": "passive_sphere", "molecules": 30}
    )
    assert configured(**keys, arrivals="particles").tables == ["channel", "ber"]
    rows = rows_of("theory", **keys, arrivals=["poisson", "binomial", "particles"])
    found = [(row["detector"], row["arrivals"]) for row in rows]
    assert found == [("ftd", "poisson"), ("matd", "poisson"), ("ftd", "binomial")]
    keys = SHORT_KEYS | one(detector="ftd") | {"target_ber": 0.1, "design_limit": True}
    rows = rows_of("design", **keys, arrivals=["binomial", "poisson"])
    assert [row["arrivals"] for row in rows if row["detector"] == "limit"] == ["poisson"]
