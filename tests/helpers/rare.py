"""Links and detectors whose rare errors have a closed form, for the tests of splitting."""

import numpy as np
from scipy.stats import norm

from molrx import Detector, LinearThreshold, Link, Stream


def clean_link(molecules=400.0, noise=100.0, **more):
    """No ISI. A sample is Gaussian, with the mean and variance `noise`, or `molecules` more."""
    return Link(np.ones((1, 1)), molecules, noise, "gaussian", **more)


def clean_ber(link, threshold):
    """The BER of a threshold on a `clean_link`."""
    high = link.noise + link.molecules
    false_alarm = norm.sf(threshold, link.noise, link.noise**0.5)
    return (false_alarm + norm.cdf(threshold, high, high**0.5)) / 2


def threshold_detector(threshold):
    return LinearThreshold([1.0], threshold)


class Panicky(Detector):
    """On a `clean_link`, it errs only after a sample that lies `alarm` standard deviations above a
    1's mean. It then inverts that decision and the next, `length` in all."""

    samples = 1
    settling = 16

    def __init__(self, alarm, length):
        self.alarm = 500 + alarm * 500**0.5
        self.length = length
        self.burst_rate = norm.sf(alarm) / 2

    def stream(self):
        return PanickyStream(self.alarm, self.length)


class PanickyStream(Stream):
    def __init__(self, alarm, length):
        self.alarm = alarm
        self.length = length
        self.left = 0

    def __deepcopy__(self, memo):
        other = PanickyStream(self.alarm, self.length)
        other.left = self.left
        return other

    def feed(self, columns):
        decided = (columns[0] > 225).view(np.uint8)
        end = self.left
        decided[:end] ^= 1
        for place in np.flatnonzero(columns[0] > self.alarm):
            if place >= end:
                end = place + self.length
                decided[place:end] ^= 1
        self.left = max(end - len(decided), 0)
        return decided


def rng(seed=0):
    return np.random.default_rng(seed)
