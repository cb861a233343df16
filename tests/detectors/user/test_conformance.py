import numpy as np
import pytest
from links import EASY, ORDINARY, half

import molrx
from molrx import InputError, check_detector
from molrx.detectors.base import Stream


@pytest.mark.parametrize("name", ORDINARY)
def test_every_built_in_detector_conforms(name):
    assert check_detector(molrx.build_detector(name, EASY), EASY) is None


def noisy(samples, link):
    return np.random.default_rng().random(len(samples)) > 0.5


def far_sighted(samples, link):
    return samples[:, 0] > np.roll(samples[:, 0], 5000)


class Forgetful(molrx.Detector, Stream):
    samples = 5

    def stream(self):
        return self

    def feed(self, columns):
        return (np.diff(columns[0], prepend=0) > 0).view(np.uint8)


class Scribbler(Forgetful):
    def feed(self, columns):
        columns -= 20
        return (columns[0] > 0).view(np.uint8)


class Short(Forgetful):
    def feed(self, columns):
        return super().feed(columns)[1:]


class Peeking(Forgetful):
    reads = (1,)

    def feed(self, columns):
        return (columns[0] > 5).view(np.uint8)


@pytest.mark.parametrize(
    ("detector", "message"),
    [
        (noisy, "run or built again"),
        (far_sighted, "split into blocks"),
        (Forgetful(), "split into blocks"),
        (Scribbler(), "changes the samples"),
        (Short(), "must return 1 values"),
        (Peeking(), "`reads` leaves out"),
        (lambda samples, link: half(samples, link), "cannot be pickled"),
    ],
)
def test_check_detector_names_the_broken_rule(detector, message):
    check_detector(half)
    with pytest.raises(InputError, match=message):
        check_detector(detector)
