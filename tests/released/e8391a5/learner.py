"""A user's detector that learns, and imports molrx by the paths of its release."""

from molrx.detectors.pilots import Pilots, fit_threshold


class Total:
    training_bits = 200

    def __init__(self, link):
        self.pilots = self.threshold = None

    def fit(self, samples, bits):
        self.pilots = Pilots.fit(samples[:20], bits[:20], 1)
        self.threshold = fit_threshold(samples.sum(axis=1), bits)

    def decide(self, samples):
        return samples.sum(axis=1) > self.threshold
