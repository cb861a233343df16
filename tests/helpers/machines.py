"""Random transmitters, and what they send by a plain loop over their tables."""

import itertools
from typing import NamedTuple

import numpy as np

import molrx


class Machine(NamedTuple):
    releases: np.ndarray  # (states, inputs, n)
    next_states: np.ndarray
    priors: np.ndarray

    @property
    def transmitter(self):
        return molrx.Transmitter(*self)

    @property
    def width(self):
        return len(self.priors).bit_length() - 1

    def amounts(self, inputs):
        state, sent = 0, []
        for value in inputs:
            sent.extend(self.releases[state, value])
            state = self.next_states[state, value]
        return np.array(sent)

    def bits(self, inputs):
        return [int(digit) for value in inputs for digit in f"{value:0{self.width}b}"]

    def messages(self, length):
        return list(itertools.product(range(len(self.priors)), repeat=length))


def random_machine(rng):
    """A third of them adjust their releases, with up to 20 amounts. The rest are codes."""
    states, inputs = int(rng.integers(2, 6)), int(rng.choice([2, 4]))
    next_states = rng.integers(states, size=(states, inputs))
    next_states[:, 0] = (np.arange(states) + 1) % states  # so that all states are connected
    priors = rng.dirichlet(np.full(inputs, 20)) if rng.random() < 0.5 else np.ones(inputs) / inputs
    if rng.random() < 1 / 3:
        rising = np.sort(rng.random((states, inputs)), axis=1).round(6)
        return Machine(rising[:, rng.permutation(inputs), None], next_states, priors)
    levels = np.r_[0, np.sort(rng.random(4)).round(6), 1]
    words = np.array(list(itertools.product(levels, repeat=int(rng.integers(1, 4)))))
    releases = np.array([rng.permutation(words)[:inputs] for _ in range(states)])
    return Machine(releases, next_states, priors)


def means_of(link, amounts):
    """The mean counts of these releases between two silences, a row for each."""
    means = np.full((len(amounts) + len(link.taps), link.samples), link.noise)
    for t, amount in enumerate(amounts):
        means[t : t + len(link.taps)] += link.molecules * amount * link.taps
    return means[link.lead :][: len(amounts)]
