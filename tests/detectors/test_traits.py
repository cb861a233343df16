"""Subclasses that use, for their own ends, names which `Detector` gained after their release."""

import numpy as np
import pytest
from links import EASY, SHORT_KEYS, rows_of

import molrx
from molrx.detectors import traits

LATER_NAMES = [
    *("levels", "run_up", "threshold_rule", "settling", "effort", "paths", "refits", "supports"),
    *("frame_bits", "frame_pilots", "has_threshold", "is_built_in", "check_runs_on"),
    *("decode_frame", "save_training", "load_training", "with_paths"),
]
OWN_VALUES = {"text": "fast", "fraction": 0.25, "array": np.ones(3), "method": lambda a, b, c, d: 0}


class Halves(molrx.Detector, molrx.Stream):
    def __init__(self, link):
        self.samples = link.samples
        self.middle = link.mean_counts.sum()

    def stream(self):
        return self

    def feed(self, columns):
        return (columns.sum(axis=0) > self.middle).astype(np.uint8)


def errors_of(detector):
    return molrx.simulate(EASY, detector, 5000, 0).errors


@pytest.mark.parametrize("value", OWN_VALUES)
@pytest.mark.parametrize("parent", [Halves, molrx.MLDA, molrx.FTD])
def test_own_class_attributes_change_no_result(parent, value):
    plain = type("Plain", (parent,), {})
    own = type("Own", (parent,), dict.fromkeys(LATER_NAMES, OWN_VALUES[value]))
    assert errors_of(own) == errors_of(plain) > 0


@pytest.mark.parametrize("parent", [Halves, molrx.MLDA, molrx.FTD])
def test_own_instance_attributes_change_no_row_of_a_wandering_link(parent):
    class Own(parent):
        def __init__(self, link):
            super().__init__(link)
            for name in LATER_NAMES:
                setattr(self, name, "mine")

    keys = SHORT_KEYS | {"wander_molecules": 0.2, "max_bits": 3000, "min_errors": 0}
    plain = type("Plain", (parent,), {})
    first, second = rows_of("ber", **keys, receivers=[{"detector": Own}, {"detector": plain}])
    assert first["errors"] == second["errors"] > 0


@pytest.mark.parametrize("name", ["levels", "run_up", "settling", "effort", "paths"])
def test_an_own_whole_number_is_no_reason_to_refuse(name):
    own = type("Own", (Halves,), {name: 256})
    assert errors_of(own) == pytest.approx(errors_of(Halves), rel=0.3)


def test_a_subclass_for_two_levels_is_still_refused_on_four():
    link = molrx.Link.from_channel(**SHORT_KEYS, levels=4)
    with pytest.raises(molrx.InputError, match="has 4 levels"):
        molrx.simulate(link, type("Own", (Halves,), {"levels": 2}))


@pytest.mark.parametrize(
    ("members", "run_up"),
    [({}, 4096), ({"settling": 2e3}, 8000), ({"run_up": 9000}, 9000), ({"settling": 1e9}, 2**18)],
)
def test_members_with_our_meaning_set_the_run_up(members, run_up):
    assert traits.run_up_of(type("Own", (Halves,), members)(EASY)) == run_up


def test_a_subclass_keeps_its_parents_theory_unless_it_declines_it():
    own = type("Own", (molrx.FTD,), {"threshold_rule": "midpoint"})
    assert molrx.theory_ber(EASY, own(EASY)) == molrx.theory_ber(EASY, molrx.FTD(EASY))
    with pytest.raises(molrx.InputError, match="no theory"):
        molrx.theory_ber(EASY, type("Own", (molrx.FTD,), {"threshold_rule": None})(EASY))


def test_check_options_gets_only_the_detectors_own_options():
    class Own(molrx.MLDA):
        @classmethod
        def from_pilots(cls, samples, bits, order=0, window=2, gain=1):
            return molrx.MLDA.from_pilots(samples, bits, order, window)

        @classmethod
        def check_options(cls, gain=1):
            if gain < 0:
                raise molrx.InputError("gain is negative")

    usual = molrx.Trained(EASY.samples, molrx.MLDA, 64, window=3)
    assert errors_of(molrx.Trained(EASY, Own, 64, window=3, gain=2)) == errors_of(usual)
    with pytest.raises(molrx.InputError, match="gain is negative"):
        molrx.Trained(EASY, Own, 64, window=3, gain=-1)


def test_a_stream_that_decides_only_at_its_end_is_refused():
    class Late(Halves):
        is_built_in = True  # which spares the test the checks of a user's detector

        def feed(self, columns):
            return np.empty(0, np.uint8)

    with pytest.raises(molrx.InputError, match="decide in `feed`"):
        molrx.simulate(EASY, Late)
