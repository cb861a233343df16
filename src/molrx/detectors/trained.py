"""A receiver that is told nothing of the link, and learns it from known bits."""

import copy
import inspect
from typing import Any

import numpy as np

from molrx import limits
from molrx._util import checks
from molrx._util.arrays import Bits, Floats
from molrx._util.overridable import overridable
from molrx.detectors import traits
from molrx.detectors.base import FRAME_BITS, Detector, Effort, Stream
from molrx.detectors.decisions import Decisions, JointFrames, after_known, to_the_end
from molrx.detectors.estimation.pulse_fit import MEMORY
from molrx.detectors.readings import are_counts, warn_unless_counts
from molrx.errors import InputError
from molrx.link import Link, as_link, samples_of
from molrx.support import KNOWN_MGF, ONE_COUNTER, Support
from molrx.transmitter.alphabet import ON_OFF
from molrx.transmitter.kinds import ON_OFF_KEYING

OPTIONS = ("frame_bits", "adapt")  # that any receiver with pilots takes
_COMMON_SETTINGS = ("order", "window", "likelihood", "alphabet")  # `check_options` gets the others
_LEAST_WAIT = 64  # symbols between two fits


def support_with_pilots(kind: type[Detector]) -> Support:
    """A detector learns levels and priors only if its `from_pilots` takes the alphabet.

    It learns under a code only if it also searches the transmitter's trellis.
    """
    takes = "alphabet" in inspect.signature(kind.from_pilots).parameters
    if takes and issubclass(kind, JointFrames):
        return ONE_COUNTER
    return ONE_COUNTER._replace(alphabets=KNOWN_MGF.alphabets if takes else [ON_OFF_KEYING])


def _supported(link: Link, kind: type[Detector]) -> Link:
    return as_link(link, support_with_pilots(kind), f"{kind.title or kind.__name__} with pilots")


class Trained(Detector, JointFrames):
    """Fits a detector to the pilots at the start of each frame, and decodes the rest with it.

    In a simulation, each frame follows silence and has its own pilots, data and noise.

    Args:
        link: The link, of which only N and the alphabet are read, or just N.
        kind: The class of a detector that has `from_pilots`.
        pilots: K, the number of known symbols.
        frame_bits: How many bits are counted after each training.
        adapt: Whether it goes on learning from its own decisions.
        **settings: Passed on to `from_pilots`, such as `order` and `window`. On a link, the default
            `likelihood` is that of a receiver without pilots, as in a config. It is Gaussian
            with just N, and for any samples that are not counts.

    >>> from molrx import PSP, simulate
    >>> link = Link.from_channel(symbol_ratio=0.25, memory=200, molecules=1e6)
    >>> simulate(link, Trained(link, PSP, pilots=256), max_bits=5000).errors
    0
    """

    _arrivals = "poisson"  # the link's model of the counts
    _chose_likelihood = True  # whether `settings` holds the user's likelihood, and not the default

    def __init__(
        self,
        link: Link | int,
        kind: type[Detector],
        pilots: int,
        frame_bits: int = FRAME_BITS,
        adapt: bool = False,
        **settings: Any,
    ) -> None:
        self.samples = samples_of(link)
        if not (inspect.isclass(kind) and issubclass(kind, Detector) and kind.learns()):
            raise InputError(f"{kind!r} cannot learn from pilots. Give a class with from_pilots.")
        if not isinstance(adapt, bool | np.bool_):
            raise InputError(f"adapt is {adapt!r}. Give true or false.")
        takes = inspect.signature(kind.from_pilots).parameters
        if unknown := [key for key in settings if key not in takes]:
            raise InputError(f"with pilots, {kind.name} learns all it needs. Remove {unknown[0]}.")
        window = checks.whole("window", settings.get("window", takes["window"].default), 1)
        if isinstance(link, Link) and "likelihood" in takes and "likelihood" in kind.options:
            usual = inspect.signature(kind).parameters["likelihood"].default
            self._chose_likelihood = "likelihood" in settings
            settings.setdefault("likelihood", usual)
        if isinstance(link, Link):
            self._arrivals = link.arrivals
            _supported(link, kind)
            settings |= {"alphabet": link.alphabet} if link.alphabet != ON_OFF else {}
        self.levels = settings.get("alphabet", ON_OFF).levels
        most = limits.FRAME_SAMPLES // self.samples
        self.pilots = checks.whole("pilots", pilots, max(8, 4 * window), most)
        self.frame_bits = checks.whole("frame_bits", frame_bits, 1, most)
        self.kind, self.adapt, self.settings = kind, bool(adapt), settings
        self._takes, self.name = list(takes), kind.name
        self.looks_ahead = max(64, 5 * window)
        if "paths" in takes:  # such a search can wait for the whole of a fitted pulse
            self.paths, self.looks_ahead = settings.get("paths", takes["paths"].default), MEMORY
        own = {key: value for key, value in settings.items() if key not in _COMMON_SETTINGS}
        if own and traits.can_call(kind.check_options, **own):
            kind.check_options(**own)

    def check_runs_on(self, link: Link) -> None:
        super().check_runs_on(_supported(link, self.kind))

    def fit(self, samples: Floats, bits: Bits) -> Detector:
        """The detector for some samples, and all the bits up to their end."""
        before, known = np.split(bits, [len(bits) - len(samples)])
        offered: dict[str, Any] = {"adapt": self.adapt, "before": before}
        taken = {key: value for key, value in offered.items() if key in self._takes}
        settings = self.settings
        if settings.get("likelihood") == "poisson":
            readings = self.symbols(samples)
            if self._chose_likelihood:
                warn_unless_counts(readings, self._arrivals)
            elif not are_counts(readings, self._arrivals):
                settings = settings | {"likelihood": "gaussian"}
        return self.kind.from_pilots(samples, known, **settings, **taken)

    @property
    def fits_afresh(self) -> bool:
        """Whether it adapts by fitting afresh to its latest decisions. `Refits` says when."""
        return self.adapt and "adapt" not in self._takes

    @overridable
    def refits(self) -> bool:  # type: ignore[override]
        """The released name of `fits_afresh`."""
        return self.fits_afresh

    def decode(self, samples: Floats, pilots: Bits) -> Bits:
        """Decide a frame.

        Args:
            samples: Shape (symbols, N), from the first pilot on.
            pilots: The known bits at its start.

        Returns:
            One bit per symbol. The first are the pilots.
        """
        return self._frame_decisions(samples, pilots).symbols

    def _frame_decisions(self, samples: Floats, known: Bits) -> Decisions:
        samples, pilots = self.symbols(samples), np.asarray(known)
        bits, done = np.zeros(len(samples), np.uint8), len(pilots)
        parts: list[Decisions] = []
        rivals, alphabet = [self.fit(samples[:done], pilots)], self.settings.get("alphabet", ON_OFF)
        refits = traits.refits_of(self.kind)
        bits[:done], span = pilots, max(done, refits.span)
        while done < len(bits):
            wait = max(int(refits.growth * min(done, span)), _LEAST_WAIT)
            stop = done + wait if self.fits_afresh else len(bits)
            # A new fit must explain these samples, which it has not seen, better than the last.
            passes = [(*self._pass(each, samples, bits[:done], stop), each) for each in rivals]
            decided, surprise, best = min(passes, key=lambda each: each[1] or 0)
            parts.append(decided)
            bits[done:stop] = decided.symbols
            rivals, done, recent = [best], stop, slice(max(stop - span, 0), stop)
            # Decisions that are nearly all alike come from a receiver that is lost.
            share = alphabet.amounts[bits[recent]].mean()
            if done < len(bits) and 0.4 * alphabet.mean < share < 0.6 + 0.4 * alphabet.mean:
                rivals = [self.fit(samples[recent], bits[:done]), *rivals * (surprise is not None)]
        if not parts or parts[0].inputs is None:
            return Decisions(bits)
        return after_known(bits[: len(pilots)], Decisions.joined(parts))

    def _pass(
        self, detector: Detector, samples: Floats, past: Bits, stop: int
    ) -> tuple[Decisions, float | None]:
        """The decisions that follow `past`, up to `stop`, and the `surprise` of their stream."""
        start = max(len(past) - traits.refits_of(self.kind).overlap, 0)
        start -= start % self.settings.get("alphabet", ON_OFF).word
        stream = detector.stream()
        stream.resume(past[:start], past[start:])
        decided = to_the_end(stream, samples[start : stop + self.looks_ahead].T.copy())
        return decided.part(len(past) - start, stop - start), traits.surprise_of(stream)

    @overridable
    def frame_pilots(self) -> int:
        return self.pilots

    def decode_frame(self, samples: Floats, known: Bits) -> Bits:
        return self.decode(samples, known)

    def effort(self, samples: Floats, known: Bits) -> Effort:
        """That of the detector once it is trained. The cost of fitting afresh is not known."""
        whole_words = known[: len(known) - len(known) % self.settings.get("alphabet", ON_OFF).word]
        effort = traits.effort_of(self.fit(samples[: len(known)], known), samples, whole_words)
        return effort._replace(cost=None) if self.fits_afresh else effort

    def with_paths(self, paths: int) -> "Trained":
        other = copy.copy(self)
        other.paths, other.settings = paths, self.settings | {"paths": paths}
        return other

    def stream(self) -> Stream:
        raise InputError("this receiver needs known bits first. Use its decode(samples, pilots).")
