"""Checks of a user's detector on the link that it is about to be simulated on.

A simulation restarts a detector many times, and compares decision k with bit k. A detector with
slow state, or whose decisions are shifted, would silently get a wrong BER from that.
"""

import copy
import math

import numpy as np

from molrx import limits
from molrx._util.arrays import Bits, Floats
from molrx._util.seeds import reserved_seed
from molrx.detectors import traits
from molrx.detectors.base import Detector
from molrx.errors import InputError
from molrx.link import Link
from molrx.sources.releases import stream_source

_SEED = reserved_seed(4)
_RESTARTS, _COMPARED = 48, 128  # and the symbols that are compared after each
_MOST_LAG = 8  # symbols


def check_settling(link: Link, detector: Detector) -> None:
    """Refuse a user's detector that still errs more, `settling` symbols after a start, than in
    steady state. The message gives a `settling` with which it passes."""
    if traits.is_built_in(detector) or _settles(link, detector):
        return
    patient = copy.copy(detector)
    remedy = "Make it forget sooner."
    while (longer := 4 * _margin(link, patient)) <= limits.SETTLING:
        patient.settling = longer
        if _settles(link, patient):
            remedy = (
                f"It settles within {longer:,}, so give the function or the class the attribute "
                f"`settling = {longer}`."
            )
            break
    raise InputError(
        f"{detector.name or type(detector).__name__} has slow state, or looks far back or ahead: "
        f"{_margin(link, detector):,} symbols after a start it still makes more errors than in one "
        f"long pass, and a simulation restarts it on each piece of the stream. {remedy}"
    )


def decision_lag(link: Link, detector: Detector) -> int:
    """By how many symbols a user's detector decides late, or early if negative.

    It is 0 unless its decisions fit the bits badly as they are, and far better once shifted.
    """
    if traits.is_built_in(detector):
        return 0
    run_up = traits.run_up_of(detector)
    sent, samples = stream_source(link, _SEED).take(run_up + 2048, detector.reads)
    decided = _decide(detector, sent, samples, 0, len(sent))
    counted = slice(run_up + _MOST_LAG, -256)
    lags = range(-_MOST_LAG, _MOST_LAG + 1)
    rates = {lag: np.mean(np.roll(decided, -lag)[counted] != sent[counted]) for lag in lags}
    best = min(rates, key=rates.__getitem__)
    return best if rates[0] > 0.2 and rates[best] < rates[0] / 2 else 0


def _margin(link: Link, detector: Detector) -> int:
    return max(link.memory, traits.settling_of(detector), 256)


def _settles(link: Link, detector: Detector) -> bool:
    """A sign test of the errors just after restarts against those of one long pass.

    Short pieces are quick, and clear most detectors. One that takes a statistic of all the samples
    that it is given needs pieces as long as a simulation's.
    """
    margin = _margin(link, detector)
    length = max(16384, 4 * margin)
    sent, samples = stream_source(link, _SEED).take(2 * length, detector.reads)
    steady = _decide(detector, sent, samples, 0, length) != sent[:length]
    if _improves_later(link, detector, steady[length // 2 : -margin]):
        return False
    places = np.linspace(length // 2, length - margin - _COMPARED, _RESTARTS).astype(int)
    places -= (places - margin) % link.alphabet.word

    def harmed(piece: int) -> bool:
        fresh, usual = np.zeros((2, _RESTARTS), int)
        for i, place in enumerate(places):
            decided = _decide(detector, sent, samples, place - margin, piece)[margin:][:_COMPARED]
            fresh[i] = np.sum(decided != sent[place:][:_COMPARED])
            usual[i] = np.sum(steady[place:][:_COMPARED])
        worse, better = int(np.sum(fresh > usual)), int(np.sum(fresh < usual))
        significant = worse - better > 3.5 * math.sqrt(worse + better)
        return bool(significant and fresh.sum() > 1.5 * usual.sum())

    return not (harmed(2 * margin + _COMPARED) and harmed(length))


def _improves_later(link: Link, detector: Detector, early_errors: Bits) -> bool:
    """Whether a detector that errs often within one piece does far better after a very long pass.

    Its state is then so slow that no restart within a piece would show it.
    """
    length = min(4 * limits.SETTLING, limits.TRAINING_SAMPLES // link.total_samples)
    if early_errors.mean() < 0.1 or length < 4 * len(early_errors):
        return False
    sent, samples = stream_source(link, _SEED).take(length, detector.reads)
    whole = detector.decide(samples.T) != sent
    return bool(whole[-len(early_errors) :].mean() < early_errors.mean() / 2)


def _decide(detector: Detector, sent: Bits, samples: Floats, start: int, length: int) -> Bits:
    """The decisions of a new pass, which starts from the true bits as a simulation's does."""
    stream = detector.stream()
    stream.assume(sent[:start])
    return np.concatenate([stream.feed(samples[:, start : start + length].copy()), stream.finish()])
