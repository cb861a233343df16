"""A detector that learns from a training stream, and making a detector of whatever a user gives."""

import inspect
import pickle
from collections.abc import Callable
from typing import Any

import numpy as np

from molrx import checks, limits
from molrx.arrays import Bits, Floats
from molrx.detectors.base import Detector
from molrx.detectors.custom import FunctionDetector
from molrx.errors import InputError
from molrx.link import Link, as_link
from molrx.simulation.source import Source

_TRAINING_SEED = np.random.SeedSequence(2, spawn_key=(2**32,))
_TRAINING_BITS = 100_000


class LearnedDetector(FunctionDetector):
    """Wraps a class with a training step, which is taken once, when it is first needed.

    The training stream comes from `link`, and shares no bits or noise with any simulation.
    `decide` is called as the function of a `FunctionDetector` is.

    Args:
        link: The link that the detector is built for and trained on.
        kind: A class that is built as `kind(link, **options)`. Its `fit(samples, bits)` gets
            `training_bits` symbols (an attribute, by default 100,000), of shapes (symbols, N) and
            (symbols,). Its `decide(samples)` returns a bit for each row.
        **options: Passed on to the class.
    """

    def __init__(self, link: Link, kind: type, /, **options: Any) -> None:
        super().__init__(link, checks.instance("kind", kind, type), **options)
        if not all(callable(getattr(kind, name, None)) for name in ("fit", "decide")):
            raise InputError(
                f"{self.name} needs the methods fit(samples, bits) and decide(samples)."
            )
        self._model: Any = None

    @property
    def model(self) -> Any:
        """The trained instance of the class."""
        if self._model is None:
            with self.users_code():
                model = self.function.func(self.link, **self.function.keywords)
            wanted = getattr(model, "training_bits", _TRAINING_BITS)
            most = limits.TRAINING_SAMPLES // self.samples
            bits, samples = stream_of(self.link, checks.whole("training_bits", wanted, 1, most))
            with self.users_code():
                model.fit(samples, bits)
            self._model = model
        return self._model

    def dump(self) -> bytes:
        """The trained model, for `restore` in another process."""
        model = self.model
        with self.users_code():
            return pickle.dumps(model)

    def restore(self, dumped: bytes) -> None:
        """Take what `dump` returned, in place of training."""
        with self.users_code():
            self._model = pickle.loads(dumped)

    def call(self, columns: Floats) -> Bits:
        _ = self.model  # trained here, so that an error in the training is reported once
        return super().call(columns)

    def apply(self, samples: Floats) -> Any:
        return self.model.decide(samples)


def stream_of(link: Link, symbols: int) -> tuple[Bits, Floats]:
    """Bits and their samples (symbols, N) in steady state, from the seed kept for training."""
    source, bits, samples = Source(link, _TRAINING_SEED), [], []
    for _ in range(-(-symbols // source.length)):
        sent, columns = source.block(range(link.samples))
        bits.append(sent)
        samples.append(columns.T.copy())
    return np.concatenate(bits)[:symbols], np.concatenate(samples)[:symbols]


def as_detector(link: Link, given: Detector | Callable[..., Any], /, **options: Any) -> Detector:
    """A detector from a detector, its class, a class that learns, or a plain function."""
    if isinstance(given, Detector):
        detector = given
    elif inspect.isclass(given) and issubclass(given, Detector):
        detector = given(link, **options)  # type: ignore[call-arg]
    elif inspect.isclass(given):
        detector = LearnedDetector(link, given, **options)
    elif callable(given):
        detector = FunctionDetector(link, given, **options)
    else:
        raise InputError(f"{given!r} is no detector. Give a Detector, a function or a class.")
    if detector.samples != as_link(link).samples:
        raise InputError(f"the link has {link.samples} samples. Build every detector for as many.")
    return detector
