"""The interface that every detector shares."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from molrx import limits
from molrx._util import checks
from molrx._util.arrays import Bits, Floats
from molrx._util.overridable import overridable
from molrx.detectors.estimation.pilots import Pilots
from molrx.detectors.readings import warn_unless_counts
from molrx.errors import InputError
from molrx.link import Link, as_link
from molrx.support import ANY_MODEL, ONE_COUNTER, Support

FRAME_BITS = 1000

Threshold: TypeAlias = float | tuple[float, ...]  # one between each two neighbouring levels


class Cost(NamedTuple):
    """The operations per symbol of a direct implementation, and the numbers that it keeps.

    An addition, product, comparison, division or logarithm is one operation. What depends only on
    the bits of a trellis branch is tabulated. Each other earlier bit costs one addition wherever
    its response is taken away, whether it is 0 or 1.
    """

    operations: int
    stored: int


class Effort(NamedTuple):
    """What a detector spends on some samples, and what it gives up to spend no more."""

    cost: Cost | None
    dropped: float = 0.0  # per symbol, the probability that its cap on paths drops the right one
    missed: float = 0.0  # the share of the pulse's changes that its window does not reach


class Refits(NamedTuple):
    """How a detector with pilots is started, and with `adapt` is fitted afresh to its decisions."""

    growth: float = 0.0  # the wait, as a share of the symbols that the last fit had; at least 64
    span: int = 256  # the most symbols that a fit takes, unless there are more pilots
    overlap: int = 8  # known or decided symbols that each new fit runs over, to get started


class ThresholdRule(NamedTuple):
    """A rule that counts the thresholds which the largest row of `operator`·y exceeds.

    `order` is m if the operator is D^m, as for MaTD, and None for a single linear filter.
    """

    operator: Floats  # (rows, N)
    threshold: Threshold | None
    order: int | None = None


class Stream(ABC):
    """One pass of a detector over a sequence that arrives in blocks.

    A detector with state keeps it here. Its `stream` returns a new one for each pass.
    """

    @abstractmethod
    def feed(self, columns: Floats) -> Bits:
        """Take samples of shape (N, symbols), and decide as many symbols as can be.

        Args:
            columns: The next samples. The caller may reuse the array afterwards.

        Returns:
            The next decisions, as uint8. They may lag behind the samples, until `finish`.
        """

    def assume(self, past: Bits) -> None:
        """Take these bits, oldest first, as the latest decisions, if decisions feed back."""
        return

    def resume(self, past: Bits, coming: Bits) -> None:
        """`assume`, when the bits of the next few symbols are known too."""
        self.assume(past)

    @overridable
    def surprise(self) -> float | None:
        """-log of the likelihood of its decisions so far, per symbol, if it keeps count of that."""
        return None

    def finish(self) -> Bits:
        """Decide the symbols that were still waiting for later samples."""
        return np.empty(0, np.uint8)


class Detector(ABC):
    """Turns samples into symbols, which with two levels are bits.

    Any split into blocks gives the same decisions.

    A subclass sets `samples` and implements `stream`. That number is `link.total_samples`, which is
    N unless the link has several counters. One in the registry is built as `kind(link, **options)`,
    and declares the class attributes below.

    Attributes:
        name: Its name in configs and tables.
        title: Its name in figures.
        origin: "paper" if Gursoy and Mitra use it, and otherwise "ours".
        options: What a config may set. The defaults are those of `__init__`.
        supports: The alphabets and count models for which it is right. Others are refused.
        scales: Whether it can run at any memory L.
        adapts: Whether, in `molrx decode`, it learns from decisions as well as from known bits.
        looks_back: How many earlier bits it keeps track of.
        looks_ahead: How many later symbols a decision needs.
        settling: Within how many symbols of a start your own detector decides as well as in steady
            state. A simulation checks that, and leaves four times as many uncounted.
    """

    name = ""
    title: ClassVar[str] = ""
    origin: ClassVar[str] = "ours"
    options: ClassVar[tuple[str, ...]] = ()
    default_tail: ClassVar[str | None] = None
    supports: ClassVar[Support] = ANY_MODEL
    has_threshold: ClassVar[bool] = False  # whether it has a `threshold_rule`
    scales: ClassVar[bool] = True
    adapts: ClassVar[bool] = False

    # Whether one error can cause the next. The simulator then measures how long bursts are.
    propagates_errors: ClassVar[bool] = True

    # Whether its decisions feed back, so that its stream acts on `assume`.
    feeds_back = False

    paths: int | None = None  # the cap of a search whose effort depends on the samples
    refits: ClassVar[Refits] = Refits()

    levels: int | None = None  # Q, if it is built for one
    looks_back = 0
    looks_ahead = 0
    settling = 1024

    frame_bits = FRAME_BITS  # that are counted in each frame, if it is simulated in frames

    samples: int

    @classmethod
    def checked_link(cls, link: object) -> Link:
        """The `link` argument of a constructor, if this detector supports its models."""
        supports = (vars(kind).get("supports") for kind in cls.__mro__)
        declared = next(each for each in supports if isinstance(each, Support))
        return as_link(link, declared, cls.title or cls.__name__)

    def check_runs_on(self, link: Link) -> None:
        if (samples := self.checked_link(link).total_samples) != self.samples:
            of_all = " over all counters, its `total_samples`" * (link.counters > 1)
            raise InputError(
                f"the link has {samples} samples{of_all}. Build the detector for as many."
            )
        levels = link.alphabet.levels
        # On two levels, a subclass may mean something of its own by `levels`. See `traits`.
        means_levels = levels > 2 or type(self).__module__.startswith("molrx.")
        if means_levels and isinstance(self.levels, int) and self.levels != levels:
            raise InputError(f"the link has {levels} levels. Build the detector for as many.")

    @classmethod
    def from_pilots(
        cls, samples: ArrayLike, bits: ArrayLike, order: int = 0, window: int = 2
    ) -> "Detector":
        """Build the detector from known bits, with no knowledge of the link.

        Args:
            samples: Shape (symbols, N), in any unit in which a 1 raises the reading.
            bits: The bits that were sent, shape (symbols,).
            order: m, for a detector that takes differences.
            window: L', how many symbols of the pulse are fitted.

        Returns:
            A detector with the same rule, which need not be of the same class.
        """
        raise InputError(f"{cls.title or cls.__name__} cannot be built from known bits.")

    @classmethod
    def learns(cls) -> bool:
        """Whether it has its own `from_pilots`."""
        return inspect.getattr_static(cls, "from_pilots") is not vars(Detector)["from_pilots"]

    @classmethod
    def merit(cls, pilots: Pilots, order: int) -> float:
        """How well it would do on these pilots, to compare delays. By default, the pulse's SNR."""
        pulse, noise = pilots.model.pulse[0], pilots.model.noise
        return float(pulse @ np.linalg.solve(noise, pulse))

    @classmethod
    def reach(cls, window: int) -> int:
        """How many symbols, from a bit's own on, can hold its pulse for it to be decided."""
        return 1

    @classmethod
    def check_size(cls, window: int, samples: int) -> None:
        """Refuse a window (or, if it does not scale, a memory) that is too large to run."""
        return

    @classmethod
    def check_options(cls, **options: Any) -> None:
        """Refuse bad values of the options that only this detector has, before any job runs."""
        return

    @property
    def _takes_counts(self) -> bool:
        """Whether it uses the Poisson likelihood, which is right only for counts."""
        return False

    @overridable
    def is_built_in(self) -> bool:
        """Whether its rule is one of molrx's own. A simulation takes less on trust otherwise."""
        return type(self).__module__.startswith("molrx.")

    @overridable
    def run_up(self) -> int:
        """How many symbols it needs after a start, if that is more than four times `settling`."""
        return 0

    @property
    def reads(self) -> Sequence[int]:
        """The samples of a symbol that affect a decision. The simulator draws no others."""
        return range(self.samples)

    @property
    def cost(self) -> Cost | None:
        """The cost of a direct implementation, where it is known."""
        return None

    @overridable
    def threshold_rule(self) -> ThresholdRule | None:
        """Its rule, if that is a threshold on one symbol. Only such a detector has a theory."""
        return None

    @overridable
    def frame_pilots(self) -> int:
        """How many known bits it needs at the start of each frame. With 0 it needs no frames."""
        return 0

    def effort(self, samples: Floats, known: Bits) -> Effort:
        """Its effort on a frame of shape (symbols, N), whose first bits are known.

        The frame is empty unless it has `paths` or `frame_pilots`.
        """
        return Effort(self.cost)

    def with_paths(self, paths: int) -> "Detector":
        """The same detector with another cap, if it has `paths`."""
        return self

    def save_training(self) -> bytes | None:
        """What it has learned from a training stream, for `load_training` in another process."""
        return None

    def load_training(self, saved: bytes) -> None:
        """Take what `save_training` returned, in place of training again."""
        return

    @abstractmethod
    def stream(self) -> Stream:
        """Start a new pass: an object whose `feed` takes blocks of shape (N, symbols)."""

    def symbols(self, samples: ArrayLike) -> Floats:
        """Samples of shape (symbols, N) or (symbols·N,), as floats of the first shape."""
        values = checks.floats("samples", samples, finite=False)
        if values.ndim == 1 and len(values) % self.samples == 0:
            values = values.reshape(-1, self.samples)
        if values.ndim != 2 or values.shape[1] != self.samples:
            raise InputError(
                f"samples has shape {values.shape}. Give whole symbols of {self.samples} samples, "
                f"flat or as (symbols, {self.samples})."
            )
        return values

    def decide(self, samples: ArrayLike) -> Bits:
        """Decide a piece of an endless stream. `decode_packet` is for a packet in silence.

        Args:
            samples: Counts of shape (symbols, N) or (symbols·N,).

        Returns:
            The symbols, as uint8. With a code, the first begins a word.
        """
        values, stream, decided = self.symbols(samples), self.stream(), []
        if self._takes_counts:
            warn_unless_counts(values)
        for start in range(0, len(values), 4096):  # small enough to transpose within the cache
            columns = checks.floats("samples", values[start : start + 4096].T.copy())
            decided.append(stream.feed(columns))
        return np.concatenate([*decided, stream.finish()])

    def decode_frame(self, samples: Floats, known: Bits) -> Bits:
        """Decide a frame of shape (symbols, N), whose first bits are known and are returned too."""
        stream = self.stream()
        stream.assume(known)
        return np.concatenate([known, stream.feed(samples[len(known) :].T.copy()), stream.finish()])


class ThresholdDetector(Detector, Stream):
    """Decides 1 when a statistic of one symbol exceeds γ. A tie decides 0.

    With several thresholds, the decision is the number that it exceeds.
    """

    propagates_errors, has_threshold = False, True
    supports = ONE_COUNTER

    threshold: Threshold | None

    def check_runs_on(self, link: Link) -> None:
        super().check_runs_on(link)
        check_threshold(self.threshold, link.alphabet.levels)

    def stream(self) -> Stream:
        if self.threshold is None:
            raise InputError(
                "this detector has no threshold yet. Pass threshold=..., "
                "or let molrx.build_detector choose the best one."
            )
        check_threshold(self.threshold)
        return self


def check_threshold(threshold: Any, levels: int | None = None) -> Threshold | None:
    """One number as a float, or several as a tuple. There must be one fewer than `levels`."""
    if threshold is None:
        return None
    several = isinstance(threshold, list | tuple) or np.ndim(threshold) == 1
    values = [checks.real("threshold", each) for each in (threshold if several else [threshold])]
    if not 0 < len(values) < limits.LEVELS or values != sorted(values):
        raise InputError("give one threshold between each two levels, from the lowest up.")
    if levels not in (None, len(values) + 1):
        raise InputError(
            f"got {len(values)} of the {levels - 1} thresholds that {levels} levels need. Give "
            "that many, or none for the best ones."
        )
    return tuple(values) if len(values) > 1 else values[0]


def one_threshold(threshold: Any) -> float | None:
    """`check_threshold` for two levels."""
    return cast(float | None, check_threshold(threshold, 2))


def latest(past: Bits, count: int) -> Bits:
    """The last `count` bits, with 0 for any that are missing."""
    bits, known = np.zeros(count, np.uint8), min(count, len(past))
    bits[count - known :] = past[len(past) - known :]
    return bits
