"""A link: symbols through a sampled channel with background noise (Eqs. 4-7 and 34)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from molrx import limits
from molrx._util import checks
from molrx._util.arrays import Floats
from molrx.arrivals.base import CountModel
from molrx.arrivals.fixed import MULTINOMIAL, whole_molecules
from molrx.arrivals.registry import ARRIVALS, INDEPENDENT, PARTICLES
from molrx.channel import AbsorbingSphere, Channel, PassiveSphere, Sampling
from molrx.errors import InputError
from molrx.mimo import check_emitters, checked_shape
from molrx.molecule_types import common_delay, models_of, without_crosstalk
from molrx.support import EVERY_LINK, ONE_COUNTER, SEVERAL_COUNTERS, Support
from molrx.transmitter import kinds
from molrx.transmitter.alphabet import ON_OFF, Alphabet, plain_alphabet
from molrx.transmitter.base import Transmitter
from molrx.transmitter.choice import is_none, transmitter_for
from molrx.transmitter.vectors import by_emitter, responses_by_emitter

LOW_COUNT = 100  # the `quiet_count` below which Gaussian and Poisson models part


def noise_rate(
    molecules: float, samples: int, snr_db: float, alphabet: Transmitter = ON_OFF
) -> float:
    """The background at a signal-to-noise ratio (Eq. 34).

    Args:
        molecules: M, released for a 1.
        samples: N, per symbol.
        snr_db: The mean release per symbol over N·λs, in dB. It counts the molecules that are
            released, and not those that arrive. Infinity gives no background.
        alphabet: What is sent. With the default, the mean release is M/2.

    Returns:
        λs, the mean background count per sample.
    """
    mean: float = checks.instance("alphabet", alphabet, Transmitter).mean
    per_sample = checks.real("molecules", molecules, 0) * mean / checks.whole("samples", samples, 1)
    return per_sample * 10 ** (-checks.real("snr_db", snr_db, -300, math.inf) / 10)


def check_early_start(delay_s: float, symbol_s: float) -> None:
    """Refuse a delay so negative that the receiver's symbol ends before its own release."""
    if delay_s <= -symbol_s:
        raise InputError(
            f"with delay_s = {delay_s:g}, a symbol of {symbol_s:g} s ends before its own release. "
            f"Give a delay above {-symbol_s:g}, or `auto`."
        )


def split_delay(late: float, samples: int) -> tuple[int, float]:
    """For a symbol that begins `late` samples after its release: `Link.lead`, and the offset at
    which the first row of taps begins.

    >>> split_delay(7, samples=5)
    (2, -3)
    """
    lead = max(math.ceil(round(late / samples, 9)), 0)
    return lead, late - lead * samples


@dataclass(frozen=True, eq=False)
class Link:
    """Everything that shapes the received samples.

    Attributes:
        taps: shape (lead + L, N); row lead + k holds the taps k symbols after the bit's own. For E
            emitters and C counters the shape is (E, C, lead + L, N).
        molecules: M, released for a 1. Every amount of a transmitter is a share of it.
        noise: λs, the mean background count per sample, at each counter.
        arrivals: "poisson" (Eq. 5) or "gaussian" (Eq. 6), or for a fixed number of molecules
            "binomial", "multinomial" or "particles".
        lead: how many rows of `taps` precede the bit's own symbol. With a delay or a late
            clock, that many later bits can leak into a symbol.
        alphabet: The `Transmitter`, such as an `Alphabet`. The default is on-off keying.
        sampling: Where the taps come from, which "particles" needs. `from_channel` sets it.

    >>> link = Link.from_channel(symbol_ratio=0.5, memory=100, molecules=1e6)
    >>> link.taps.shape, link.noise
    ((100, 5), 10000.0)
    """

    taps: Floats
    molecules: float
    noise: float
    arrivals: str = "poisson"
    lead: int = 0
    alphabet: Transmitter = field(default=ON_OFF, repr=False)
    sampling: Sampling | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        taps = checked_shape(checks.floats("taps", self.taps))
        # Taps that nobody can change are shared, since a sweep has many links on the same ones.
        if taps.flags.writeable or not (taps.flags.owndata and taps.flags.c_contiguous):
            taps = np.array(taps, order="C")
        if not np.all((taps >= 0) & (taps <= 1)):
            raise InputError("taps are probabilities. Give numbers from 0 to 1.")
        most = 2 * 10.0**limits.LOG10_RATE  # leaves room for a mismatch at the config's limit
        checks.choice("arrivals", self.arrivals, ARRIVALS)
        checks.instance("alphabet", self.alphabet, Transmitter)
        if self.sampling is not None:
            checks.instance("sampling", self.sampling, Sampling)
        taps.flags.writeable = False
        for name, value in (
            ("taps", taps),
            ("molecules", checks.positive("molecules", self.molecules, most)),
            ("noise", checks.real("noise", self.noise, 0, most)),
            ("lead", checks.whole("lead", self.lead, 0, taps.shape[-2] - 1)),
        ):
            object.__setattr__(self, name, value)
        check_emitters(self.emitters, self.alphabet)
        self._check_counting()

    def _check_counting(self) -> None:
        if self.is_mimo:
            SEVERAL_COUNTERS.check(f"a link with {kinds.MIMO}", kinds.MIMO, self.arrivals)
        if self.law == PARTICLES and not (
            self.sampling and type(self.sampling.channel) is PassiveSphere
        ):
            raise InputError(
                "particles are followed past a passive sphere, and these taps come from none. If "
                "the receiver absorbs what it counts, use multinomial."
            )
        if self.law == MULTINOMIAL.name and (total := self.taps.sum()) > 1 + 1e-9:
            raise InputError(
                f"the taps sum to {total:.3g}, but multinomial counts take each molecule at most "
                "once. For a passive sphere use particles, and otherwise binomial."
            )

    @classmethod
    def from_channel(
        cls,
        channel: Channel | None = None,
        *,
        symbol_ratio: float | None = None,
        symbol_s: float | None = None,
        memory: int,
        molecules: float,
        samples: int = 5,
        snr_db: float | None = None,
        noise: float | None = None,
        delay_s: float | Literal["auto"] = 0.0,
        arrivals: str = "poisson",
        levels: int = 2,
        prob_one: float = 0.5,
        code: Any = None,
        amounts: ArrayLike | None = None,
        priors: ArrayLike | None = None,
        transmitter: Any = None,
        molecule_types: Sequence[Channel | Mapping[str, Any]] | None = None,
    ) -> Self:
        """A link on a channel model.

        Args:
            channel: The model. The default is the paper's `AbsorbingSphere()`.
            symbol_ratio: Sr, the symbol duration over the channel's peak time.
            symbol_s: The symbol duration in seconds, in place of `symbol_ratio`.
            memory: L, in symbols.
            molecules: M, released for a 1.
            samples: N, per symbol.
            snr_db: Sets the background from M. The default is 10 dB.
            noise: λs, the background count per sample, in place of `snr_db`.
            delay_s: How many seconds after the release the receiver's symbol begins. It can be
                negative, by less than a symbol. "auto" takes `channel.best_delay`.
            arrivals: "poisson", "gaussian", "binomial", "multinomial" or "particles".
            levels: Q, as in `Alphabet`.
            prob_one: The probability of a 1, likewise.
            code: A code, likewise.
            amounts: What each level releases, likewise.
            priors: The probability of each level, likewise.
            transmitter: A name such as "power_adjustment_3", a `Transmitter`, or a function that
                gets the link with on-off keying and returns one.
            molecule_types: For each type of molecule, a dict of changes to `channel`, or a model of
                its own. Each type has its own emitter and counter, and `symbol_ratio` refers to
                the first. `amounts` then says what each symbol releases of each type.

        Returns:
            The link.

        >>> link = Link.from_channel(symbol_s=0.2, memory=5, molecules=200, noise=1, delay_s=0.1)
        >>> link.lead, link.memory, link.noise
        (1, 5, 1.0)
        """
        channel = AbsorbingSphere() if channel is None else channel
        checks.instance("channel", channel, Channel)
        models = [channel] if molecule_types is None else models_of(channel, molecule_types)
        checks.either("symbol_ratio", symbol_ratio, "symbol_s", symbol_s)
        checks.either("snr_db", snr_db, "noise", noise)
        if symbol_ratio is not None:
            peak_time = checks.positive("the channel's peak_time", models[0].peak_time)
            symbol_s = checks.positive("symbol_ratio", symbol_ratio) * peak_time
        elif symbol_s is None:
            raise InputError("the symbol has no duration. Give symbol_ratio or symbol_s.")
        symbol_s = checks.positive("symbol_s", symbol_s)
        for model in models:
            model.check_units(symbol_s)
        memory, samples = checks.whole("memory", memory, 1), checks.whole("samples", samples, 1)
        if isinstance(delay_s, str) and delay_s == "auto":
            delay_s = common_delay(models, symbol_s, samples)
        delay = checks.real("delay_s", delay_s, -math.inf, limits.MEMORY * symbol_s)
        check_early_start(delay, symbol_s)
        lead, offset = split_delay(delay / symbol_s * samples, samples)
        alphabet = Alphabet(levels, prob_one, code, amounts, priors)
        if len(models) > 1 and alphabet == ON_OFF and not is_none(transmitter):
            alphabet = plain_alphabet(len(models))

        def background(sent: Transmitter) -> float:
            if noise is not None:
                return noise
            return noise_rate(molecules, samples, 10.0 if snr_db is None else snr_db, sent)

        rows = lead + memory
        taps = without_crosstalk([model.taps(symbol_s, rows, samples, offset) for model in models])
        sampling = Sampling(models[0], symbol_s / samples, offset) if len(models) == 1 else None
        link = cls(taps, molecules, background(alphabet), arrivals, lead, alphabet, sampling)
        chosen = transmitter_for(transmitter, link)
        if chosen is alphabet:
            return link
        return replace(link, alphabet=chosen, noise=background(chosen))

    @property
    def is_mimo(self) -> bool:
        """Whether it has more than one emitter, or more than one counter."""
        return self.taps.ndim == 4

    @property
    def emitters(self) -> int:
        """E."""
        return len(self.taps) if self.is_mimo else 1

    @property
    def counters(self) -> int:
        """C."""
        return self.taps.shape[1] if self.is_mimo else 1

    @property
    def law(self) -> str:
        """`arrivals`, except that particles at an absorbing receiver are multinomial."""
        return law_of(self.arrivals, bool(self.sampling and self.sampling.channel.absorbs))

    @property
    def fixed_release(self) -> bool:
        """Whether a release is a whole number of molecules, so that its counts are dependent."""
        return self.arrivals not in INDEPENDENT

    @property
    def releases(self) -> Floats:
        """The molecules that each symbol releases, rounded if the release is fixed."""
        return self.molecules_of(self.alphabet.amounts)

    def molecules_of(self, amounts: Floats) -> Floats:
        """The molecules in these shares of M, rounded if the release is fixed."""
        wanted = self.molecules * amounts
        return whole_molecules(wanted).astype(float) if self.fixed_release else wanted

    @property
    def count_model(self) -> CountModel:
        """The model that `arrivals` names, for a link without a `fixed_release`."""
        return INDEPENDENT[self.arrivals]

    @property
    def memory(self) -> int:
        """L, the number of symbols that a release affects, from its own on."""
        return self.span - self.lead

    @property
    def span(self) -> int:
        """lead + L, the number of rows of the taps."""
        return self.taps.shape[-2]

    @property
    def samples(self) -> int:
        """N, the number of samples that a counter takes in a symbol."""
        return self.taps.shape[-1]

    @property
    def total_samples(self) -> int:
        """C·N. A detector gets a symbol's samples side by side, with counter 0's first."""
        return self.counters * self.samples

    @property
    def unit_responses(self) -> Floats:
        """The taps with the counters side by side: (lead + L, C·N), or (lead + L, E, C·N)."""
        if not self.is_mimo:
            return self.taps
        by_row = self.taps.transpose(2, 0, 1, 3).reshape(self.span, self.emitters, -1)
        return by_row[:, 0] if self.emitters == 1 else by_row

    @property
    def responses(self) -> Floats:
        """The mean counts that an amount of 1 adds, which is M times `unit_responses`."""
        return self.molecules * self.unit_responses

    @property
    def leaking(self) -> int:
        """How many later bits reach a symbol with more than 1e-12 of their response."""
        counted = responses_by_emitter(self.unit_responses).sum(axis=2)
        early = np.cumsum(counted[: self.lead], axis=0)
        return int(np.sum(np.any(early > 1e-12 * counted.sum(axis=0), axis=1)))

    @property
    def pulse(self) -> Floats:
        """The mean counts that a 1 adds to its own symbol: row `lead` of `responses`."""
        return self.molecules * self.unit_responses[self.lead]

    @property
    def interference(self) -> Floats:
        """The mean counts that each other 1 adds to a symbol: the other rows of `responses`.

        The later bits come first, and then the earlier ones from the nearest on.
        """
        return self.molecules * np.delete(self.unit_responses, self.lead, axis=0)

    @property
    def mean_counts(self) -> Floats:
        """The mean of each sample over all bit patterns, shape (C·N,)."""
        return self.noise + self.molecules * self.alphabet.isi_mean(self.unit_responses)

    @property
    def quiet_count(self) -> float:
        """The lowest mean count among the samples of a 0 that follows a 0."""
        older = self.responses[self.lead + 2 :]
        return float(self.noise + self.alphabet.isi_mean(older).min())

    def rates(self, bits: ArrayLike) -> Floats:
        """The mean of every sample of a message that starts and ends in silence.

        Args:
            bits: The symbols, of shape (symbols,). With two levels they are 0s and 1s.

        Returns:
            Mean counts, shape (symbols, C·N).
        """
        symbols = checks.symbols("bits", bits, self.alphabet.levels)
        return self.rates_of_amounts(self.alphabet.amounts_of(symbols))

    def rates_of_amounts(self, amounts: Floats) -> Floats:
        """`rates` for the amount of each symbol, as a share of M."""
        sent = self.molecules_of(amounts) / self.molecules
        if not sent.size:
            raise InputError("bits is empty. Give at least one.")
        heard = slice(self.lead, self.lead + len(sent))
        unit_rates = np.zeros((len(sent), self.total_samples))
        taps = responses_by_emitter(self.unit_responses)
        for emitter, sample in np.argwhere(taps.any(axis=0)):
            released = by_emitter(sent)[:, emitter]
            unit_rates[:, sample] += np.convolve(released, taps[:, emitter, sample])[heard]
        return self.noise + self.molecules * unit_rates

    def check_window(self, window: int) -> int:
        """Refuse an L' that this link cannot fill."""
        if checks.whole("window", window, 1) > self.memory:
            raise InputError(
                f"window {window} needs 1 <= window <= memory ({self.memory}). "
                "Lower the window or raise memory."
            )
        return int(window)


def direct_paths(link: Link) -> list[Link]:
    """A link of its own for each emitter and its counter, with on-off keying of the same mean.

    Emitter e belongs to counter e if there are as many of both. Otherwise it belongs to all.
    """
    if not link.is_mimo:
        return [link]
    pairs = np.ndindex(link.emitters, link.counters)
    chances = link.alphabet.moments.mean.clip(limits.PRIOR, 1 - limits.PRIOR)
    return [
        replace(link, taps=link.taps[e, c], alphabet=Alphabet(prob_one=float(chances[e])))
        for e, c in pairs
        if e == c or link.emitters != link.counters
    ]


def kind_of(link: Link) -> str:
    """What a link sends, as the table of what works with what names that."""
    return kinds.kind_on_link(link.alphabet.name, link.is_mimo)


def law_of(arrivals: str, absorbs: bool) -> str:
    return MULTINOMIAL.name if absorbs and arrivals == PARTICLES else arrivals


def as_link(link: object, supports: Support = EVERY_LINK, what: str = "this function") -> Link:
    """Check the `link` argument of a public function, and that `what` supports its models."""
    checked: Link = checks.instance("link", link, Link)
    supports.check(what, kind_of(checked), checked.law)
    return checked


def samples_of(link: Link | int, supports: Support = ONE_COUNTER, what: str = "") -> int:
    """N, for a detector that needs nothing else of a link."""
    if isinstance(link, Link):
        return as_link(link, supports, what).samples
    return checks.whole("link, or N,", link, 1, 2**20)
