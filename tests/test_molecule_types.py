import numpy as np
import pytest
from mimo import MOSK, typed_link

from molrx import AbsorbingSphere, DriftDiffusion, InputError, Link, PassiveSphere
from molrx.molecule_types import common_delay


def test_each_type_has_its_own_taps_and_no_crosstalk():
    models = [AbsorbingSphere(distance_um=10, degradation_per_s=2), PassiveSphere()]
    link = typed_link(molecule_types=[{"degradation_per_s": 2}, models[1]])
    assert all(np.array_equal(link.taps[i, i], models[i].taps(0.25, 6, 3)) for i in (0, 1))
    assert not link.taps[0, 1].any() and not link.taps[1, 0].any()


def test_the_symbol_ratio_refers_to_the_first_type():
    keys = {"symbol_ratio": 2, "memory": 4, "molecules": 100}
    link = Link.from_channel(**keys, molecule_types=[{"diffusion_um2_s": 30}, {}], amounts=MOSK)
    alone = Link.from_channel(AbsorbingSphere(diffusion_um2_s=30), **keys)
    assert np.array_equal(link.taps[0, 0], alone.taps)


def test_the_common_delay_counts_both_pulses_where_one_symbol_can_hold_them():
    models = [DriftDiffusion(distance_um=500, drift_um_s=speed) for speed in (500, 430)]
    offset = common_delay(models, 0.36, 1) / 0.36
    assert min(model.taps(0.36, 1, 1, offset).sum() for model in models) > 0.98


@pytest.mark.parametrize(
    ("types", "words"),
    [
        ({"diffusion_um2_s": 60}, "Give a list"),
        ([100, 60], "a dict of changes"),
        ([{}, {"drift_um_s": 5}], "has no drift_um_s"),
        ([{}, {"distance_um": 2}], "radius"),
        ([], "from 1 to 16"),
    ],
)
def test_bad_types_are_refused(types, words):
    with pytest.raises(InputError, match=words):
        typed_link(molecule_types=types)
