"""Channel models: how likely one molecule is to be counted in each sample (Eqs. 1-3).

Lengths are in µm and times in seconds.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike
from scipy.special import erfc, erfcx

from molrx import limits
from molrx._util import checks
from molrx._util.arrays import Floats
from molrx.errors import InputError


def parameter(default: float, least: float, label: str, meaning: str) -> Any:
    """A field of a channel model, which is also a config key with this axis label and meaning."""
    return field(default=default, metadata={"least": least, "label": label, "meaning": meaning})


@dataclass(frozen=True, kw_only=True)
class Channel(ABC):
    """A model of a channel. A subclass writes `peak_time` and `observed`.

    Make it a frozen dataclass, or give it an `__init__`. In a config, `channel_options` sets its
    arguments. It need not use the three below, which a `mismatch` would change. If its receiver
    removes each molecule that it counts, set the class attribute `absorbs = True`.

    Args:
        distance_um: r0, from the transmitter to the receiver, in µm.
        diffusion_um2_s: D, the diffusion coefficient, in µm²/s.
        degradation_per_s: The rate of first-order decay, per second.
    """

    absorbs: ClassVar[bool] = False  # whether the receiver removes each molecule that it counts

    distance_um: float = parameter(
        15.0, 1e-12, "distance $r_0$ (µm)", "r0, from transmitter to receiver's centre, in µm."
    )
    diffusion_um2_s: float = parameter(
        100.0, 1e-12, "$D$ (µm²/s)", "D, the diffusion coefficient, in µm²/s."
    )
    degradation_per_s: float = parameter(
        0.0, 0, "degradation rate (1/s)", "The rate at which molecules decay, per second."
    )

    def __post_init__(self) -> None:
        for each in (each for each in fields(self) if "least" in each.metadata):
            value = checks.real(each.name, getattr(self, each.name), -1e100, 1e100)
            least = each.metadata["least"]
            if value <= 0 < least:
                raise InputError(f"{each.name} is {value:g}. Give a number above 0.")
            if value < 0 == least:
                raise InputError(f"{each.name} is negative. Give 0 or more.")

    @property
    @abstractmethod
    def peak_time(self) -> float:
        """t_p, the unit of the symbol ratio Sr = t_b / t_p."""

    @abstractmethod
    def observed(self, edges: Floats) -> Floats:
        """The chance that a molecule released at time 0 is counted in each slot between edges.

        Args:
            edges: Rising times in seconds, from 0 or later.

        Returns:
            One probability for each two neighbouring edges.
        """

    def taps(self, symbol_s: float, memory: int, samples: int, offset: float = 0.0) -> Floats:
        """The chance that one molecule is counted in each sample after its release (Eq. 3).

        Args:
            symbol_s: The symbol duration in seconds.
            memory: L, the number of symbols.
            samples: N, the samples per symbol.
            offset: How many samples late the receiver's clock is.

        Returns:
            Shape (L, N). Row k holds the taps k symbols after the release.

        >>> sphere = AbsorbingSphere()
        >>> print(f"{sphere.taps(0.5 * sphere.peak_time, memory=100, samples=5)[0, 4]:.6f}")
        0.002712
        """
        memory, samples = checks.whole("memory", memory, 1), checks.whole("samples", samples, 1)
        if memory * samples > limits.TAPS:
            raise InputError(
                f"memory {memory} and samples {samples} give more than the limit of "
                f"{limits.TAPS:,} taps. Lower one."
            )
        step = checks.positive("the symbol duration", symbol_s, 1e100) / samples
        offset = checks.real("the clock offset", offset, -1e100, 1e100)
        edges = (np.arange(memory * samples + 1.0) + offset) * step
        return self._checked(edges.astype(float)).reshape(memory, samples)

    def _checked(self, edges: Floats) -> Floats:
        """`observed`. A user's model is asked only about times from the release on."""
        if type(self).__module__ == __name__:
            return self.observed(edges)
        what, first = f"{type(self).__name__}.observed", max(int(np.sum(edges <= 0)) - 1, 0)
        later = np.maximum(edges[first:], 0.0)
        try:
            with np.errstate(divide="ignore"):
                found: Any = self.observed(later) if len(later) > 1 else []
        except Exception as error:
            raise InputError(f"{what} failed: {error!r}. Fix that code.") from error
        taps = checks.floats(f"what {what} returns", found, 1)
        if len(taps) != len(later) - 1 or not np.all((taps > -1e-12) & (taps < 1 + 1e-12)):
            raise InputError(
                f"{what} must return a probability from 0 to 1 for each slot between its edges."
            )
        return np.pad(taps.clip(0, 1), (first, 0))

    def check_units(self, symbol_s: float) -> None:
        """Refuse a pulse that no memory or delay could reach, as parameters in SI units give."""
        if (
            checks.positive(f"the peak_time of {type(self).__name__}", self.peak_time)
            > 1000 * limits.MEMORY * symbol_s
        ):
            raise InputError(
                f"the pulse peaks after {self.peak_time:.2g} s, which is "
                f"{self.peak_time / symbol_s:.2g} symbols. Check the units: lengths are in µm, and "
                "diffusion_um2_s is in µm²/s, so that 1e-10 m²/s is 100."
            )

    def chance_of_staying(self, seconds: Floats) -> Floats:
        """The chance that a molecule which was counted is counted again after each time."""
        return np.zeros(len(seconds))

    def best_delay(self, symbol_s: float, samples: int) -> float:
        """The delay at which a symbol counts the most molecules of its own release.

        Args:
            symbol_s: The symbol duration in seconds.
            samples: N, the samples per symbol.

        Returns:
            Seconds, to a hundredth of a symbol or better. This is what `delay_s="auto"` picks. It
            is negative if a passive receiver's first sample would otherwise miss the peak.

        >>> DriftDiffusion(distance_um=500, drift_um_s=500).best_delay(symbol_s=0.3, samples=5)
        0.861
        >>> print(f"sampled {2 + PassiveSphere().best_delay(symbol_s=2, samples=1):.2f} s on")
        sampled 0.35 s on
        """
        symbol_s = checks.positive("the symbol duration", symbol_s, 1e100)
        samples = checks.whole("samples", samples, 1, limits.SAMPLES)
        slots = np.linspace(0, symbol_s, samples + 1)
        late = self._best_late_start(slots)
        if self.absorbs:  # A symbol that begins before the release can only lose arrivals.
            return late

        # A passive receiver counts at the end of each sample. A negative delay brings the first of
        # those times forward. It is tried in steps of 1.3%, from well before the peak to after it.
        first_counts = self.peak_time * 2 ** (np.arange(-360, 109) / 54)
        delays = np.r_[late, first_counts[first_counts < slots[1]] - slots[1]]
        counted = self._counted(delays, slots)
        if counted.max() <= counted[0] * (1 + 1e-9):
            return late
        return float(f"{delays[np.argmax(counted)]:.12g}")

    def _counted(self, delays: Floats, slots: Floats) -> Floats:
        """The share of a release that a symbol with these slots counts, at each delay."""
        return np.array([self._checked(delay + slots).sum() for delay in delays])

    def _best_late_start(self, slots: Floats) -> float:
        """The best delay from 0 up, in hundredths of a symbol. A tie goes to the middle one."""
        step = float(slots[-1]) / 100

        def best(steps: Floats) -> float:
            counted = self._counted(step * steps, slots)
            tied = steps[counted >= counted.max() * (1 - 1e-12)]
            return float(tied[len(tied) // 2] if counted.max() else 0)

        # The best symbol holds the pulse's peak, or ends near it.
        peak = float(np.ceil(self.peak_time / step))
        coarse = best(np.round(np.linspace(0, peak, 201)))
        near = np.r_[coarse + np.arange(-100, 101) * np.ceil(peak / 20_000), peak - np.arange(101)]
        return float(f"{best(np.unique(np.maximum(near, 0))) * step:.12g}")

    def _speed(self, drift: float = 0.0) -> float:
        """The one drift speed that shapes the arrival times as drift and degradation do."""
        return math.sqrt(drift**2 + 4 * self.degradation_per_s * self.diffusion_um2_s)

    def _mode(self, gap: float, speed: float) -> float:
        diffusion = self.diffusion_um2_s
        return gap**2 / (3 * diffusion + math.hypot(3 * diffusion, speed * gap))

    def _passage(self, t: ArrayLike, gap: float, speed: float) -> tuple[Floats, Floats]:
        """The inverse Gaussian CDF of the time to cross `gap`, and its complement."""
        time = np.maximum(np.asarray(t, dtype=float), 1e-200)
        width = np.sqrt(4 * self.diffusion_um2_s * time)
        ahead = (gap - speed * time) / width
        mirror = erfcx((gap + speed * time) / width) * np.exp(-(ahead**2))
        return (erfc(ahead) + mirror) / 2, (erfc(-ahead) - mirror) / 2

    def _passage_between(self, edges: Floats, gap: float, speed: float) -> Floats:
        # Differencing whichever is smaller keeps the digits of both tails.
        before, after = self._passage(edges, gap, speed)
        return np.maximum(np.where(before[1:] < 0.5, np.diff(before), -np.diff(after)), 0.0)


del Channel.__setattr__  # so that a subclass with an `__init__` can set what it likes


@dataclass(frozen=True, kw_only=True)
class _Sphere(Channel):
    radius_um: float = parameter(
        5.0, 1e-12, "receiver radius $r_r$ (µm)", "rr, the radius of a spherical receiver, in µm."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.distance_um <= self.radius_um:
            raise InputError(
                f"distance_um ({self.distance_um:g}) is measured to the receiver's centre and must "
                f"exceed radius_um ({self.radius_um:g}). Raise the distance or lower the radius."
            )

    @property
    def gap(self) -> float:
        """The distance from the transmitter to the receiver's surface."""
        return self.distance_um - self.radius_um


@dataclass(frozen=True, kw_only=True)
class AbsorbingSphere(_Sphere):
    """The paper's channel: a sphere that absorbs and counts each molecule that touches it.

    Args:
        distance_um: r0, from the transmitter to the receiver's centre, in µm.
        diffusion_um2_s: D, the diffusion coefficient, in µm²/s.
        degradation_per_s: The rate of first-order decay, per second.
        radius_um: rr, the sphere's radius, in µm.

    >>> print(f"{AbsorbingSphere().peak_time:.4f} s")
    0.1667 s
    """

    absorbs = True

    @property
    def peak_time(self) -> float:
        return self._mode(self.gap, self._speed())

    def f_hit(self, t: ArrayLike, order: int = 0) -> Floats:
        """The density of the time of absorption (Eq. 1), or an analytic derivative of it.

        Args:
            t: Times in seconds, of any shape.
            order: How often to differentiate in time.

        Returns:
            Values of the shape of `t`, in 1/s^(order + 1).
        """
        order = checks.whole("order", order, 0, 100)
        # With x = a/t, every derivative is p(x)·x^1.5·exp(-x - kt) for a polynomial p.
        a, k = self.gap**2 / (4 * self.diffusion_um2_s), self.degradation_per_s
        p, x = Polynomial([1.0]), Polynomial([0.0, 1.0])
        for _ in range(order):
            p = (x * x * (p - p.deriv()) - 1.5 * x * p) / a - k * p
        time = np.maximum(checks.floats("t", t), a / 1000)  # exp(-1000) is 0
        scale = self.radius_um / self.distance_um / (a * math.sqrt(math.pi))
        return scale * p(a / time) * (a / time) ** 1.5 * np.exp(-a / time - k * time)

    def F_hit(self, t: ArrayLike) -> Floats:
        """The chance that a molecule has been absorbed (Eq. 2).

        Args:
            t: Times in seconds, of any shape.

        Returns:
            Probabilities of the shape of `t`.
        """
        return self._ever() * self._passage(checks.floats("t", t), self.gap, self._speed())[0]

    def observed(self, edges: Floats) -> Floats:
        return self._ever() * self._passage_between(edges, self.gap, self._speed())

    def _ever(self) -> float:
        decay = math.exp(-self.gap * self._speed() / (2 * self.diffusion_um2_s))
        return self.radius_um / self.distance_um * decay


@dataclass(frozen=True, kw_only=True)
class PassiveSphere(_Sphere):
    """A transparent sphere that counts the molecules inside it at the end of each sample.

    Its t_p is the time at which the concentration at its centre peaks.

    Args:
        distance_um: r0, from the transmitter to the receiver's centre, in µm.
        diffusion_um2_s: D, the diffusion coefficient, in µm²/s.
        degradation_per_s: The rate of first-order decay, per second.
        radius_um: rr, the sphere's radius, in µm.
    """

    @property
    def peak_time(self) -> float:
        return self._mode(self.distance_um, self._speed())

    def chance_of_staying(self, seconds: Floats) -> Floats:
        """The chance of being inside again, for a molecule that starts anywhere in the sphere."""
        size = self.radius_um / np.sqrt(self.diffusion_um2_s * seconds)
        leaving = 2 - np.expm1(-(size**2)) * (1 - 2 / size**2)
        inside = 1 - erfc(size) - leaving / (size * math.sqrt(math.pi))
        # Late on, those terms cancel, and the first term of their series bounds them.
        late = size**3 / (6 * math.sqrt(math.pi))
        return np.clip(inside, 0, late) * np.exp(-self.degradation_per_s * seconds)

    def observed(self, edges: Floats) -> Floats:
        time = np.maximum(edges[1:], 1e-200)
        width = np.sqrt(4 * self.diffusion_um2_s * time)
        near, far = self.gap / width, (self.distance_um + self.radius_um) / width
        shell = np.exp(-(near**2)) * np.expm1(-4 * self.distance_um * self.radius_um / width**2)
        inside = erfc(near) - erfc(far) + shell * width / (self.distance_um * math.sqrt(math.pi))
        # Once the cloud dwarfs the sphere those terms cancel, and a series takes over.
        size, away = self.radius_um / width, (self.distance_um / width) ** 2
        late = np.minimum(size, 1) ** 3 * np.exp(-away) * 8 / (3 * math.sqrt(math.pi))
        flat = size * (1 + np.sqrt(away)) < 3e-3
        inside[flat] = late[flat] * (1 + size[flat] ** 2 * (2 * away[flat] - 3) / 5)
        return np.maximum(inside / 2, 0.0) * np.exp(-self.degradation_per_s * time)


@dataclass(frozen=True, kw_only=True)
class DriftDiffusion(Channel):
    """Diffusion on a line, drifting towards an absorbing receiver.

    Args:
        distance_um: r0, from the transmitter to the receiver, in µm.
        diffusion_um2_s: D, the diffusion coefficient, in µm²/s.
        degradation_per_s: The rate of first-order decay, per second.
        drift_um_s: The flow towards the receiver, or away from it if negative, in µm/s.
    """

    absorbs = True

    drift_um_s: float = parameter(
        0.0, -1e12, "drift (µm/s)", "The flow towards the receiver in µm/s, for `drift_diffusion`."
    )

    @property
    def peak_time(self) -> float:
        return self._mode(self.distance_um, self._speed(self.drift_um_s))

    def observed(self, edges: Floats) -> Floats:
        speed = self._speed(self.drift_um_s)
        ever = math.exp(self.distance_um * (self.drift_um_s - speed) / (2 * self.diffusion_um2_s))
        return ever * self._passage_between(edges, self.distance_um, speed)


@dataclass(frozen=True, eq=False, kw_only=True)
class Hits(Channel):
    """The sorted arrival times from a particle simulator, which released so many molecules."""

    absorbs = True

    times: Floats
    released: int

    @cached_property
    def peak_time(self) -> float:
        """The middle of the shortest span that holds a tenth of the hits."""
        count = max(len(self.times) // 10, 1)
        first = int(np.argmin(self.times[count:] - self.times[:-count]))
        return float(self.times[first + count // 2])

    def observed(self, edges: Floats) -> Floats:
        # A simulator notes a hit at the end of its step, so one on an edge came before that edge.
        return np.diff(np.searchsorted(self.times, edges * (1 + 1e-9), "right")) / self.released


class Sampling(NamedTuple):
    """The model behind a link's taps. Tap j ends j + 1 + offset samples after a release."""

    channel: Channel
    sample_s: float
    offset: float


CHANNELS: dict[str, type[Channel]] = {
    "absorbing_sphere": AbsorbingSphere,
    "passive_sphere": PassiveSphere,
    "drift_diffusion": DriftDiffusion,
}
