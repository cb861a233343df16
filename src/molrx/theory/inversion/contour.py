"""P(z > x) from the MGF along one vertical contour, with a bound on the error.

docs/beyond.md derives the bound: aliasing, skipped frequencies, rounding and blur.
"""

import math
from typing import Any

import numpy as np

from molrx._util.arrays import Floats
from molrx.theory.inversion.mgf import Statistic
from molrx.theory.inversion.spectrum import Frequencies, fourier_sum

_MOST_FREQUENCIES = 400_000
_WORK = 30_000_000  # factors evaluated, beyond what a plain link of this memory needs
_VALUE_SHARE, _BOUND_SHARE = 4, 25  # a quick contour divides the work by these


class Contour:
    """The Bromwich integral through the saddle point of `centre`, by the trapezoid rule.

    It is accurate for x near `centre`. On a lattice, every x lies halfway between whole numbers.
    `cut` is the share of the Chernoff bound that may be neglected. A `quick` one does less work.
    """

    def __init__(
        self, statistic: Statistic, centre: float, cut: float, quick: bool = False
    ) -> None:
        self.statistic, self.centre, self.cut, self.quick = statistic, centre, cut, quick
        self.tilt = statistic.saddle(centre)
        self.log_scale = statistic.log_mgf(self.tilt) - self.tilt * centre
        self.log_neglected = min(max(self.log_scale, -720), 0) + math.log(cut)
        # A statistic with atoms off any lattice has a spectrum without end. A little Gaussian
        # noise ends it, and moves z by more than `blur·reach` only with negligible probability.
        self.reach = math.sqrt(-2 * self.log_neglected)
        fine = 1e-5 / (self.reach * max(self.tilt, 1 / statistic.deviation))
        own = 0.0 if statistic.poisson else math.sqrt(statistic.base @ statistic.weights**2)
        # The later blurs are too coarse for a value, but give a tight bound.
        exact = 0.0 if statistic.on_lattice or own > fine else fine * (3 if quick else 1)
        tries = [(exact, _VALUE_SHARE), *((fine * 10**power, _BOUND_SHARE) for power in (2, 3, 4))]
        sampled = (self._sample(blur, own, share if quick else 1) for blur, share in tries)
        self.usable = self.log_scale > -720 and any(sampled)

    @property
    def resolution(self) -> float:
        """A distance over which the tail is smooth."""
        strong = self.indices[np.abs(self.terms) > 1e-7] if self.usable else np.empty(0)
        return 0.25 / max(self.tilt, self.step * strong[-1] if len(strong) else 0)

    @property
    def cancels(self) -> bool:
        """Whether the tail lies so far below the Chernoff bound that `cut` spoils it."""
        high = self.bounds(np.array([self.centre]))[1][0]
        return bool(self.usable and high < 1e6 * self.cut * math.exp(self.log_scale))

    def log_chernoff(self, x: Floats) -> Floats:
        return self.log_scale - self.tilt * (x - self.centre)

    def bounds(self, x: Floats) -> tuple[Floats, Floats]:
        """Lower and upper bounds on both P(z > x) and P(z >= x)."""
        ceiling = np.exp(np.minimum(self.log_chernoff(x) + 1e-6, 0))
        if not self.usable:
            return np.zeros_like(x), ceiling
        low, high = self._blurred(x + self.reach * self.blur)
        if self.blur:
            low = low - math.exp(self.log_neglected)
            high = self._blurred(x - self.reach * self.blur)[1] * (1 + self.cut)
        return np.clip(low, 0, ceiling), np.clip(high, 0, ceiling)

    def _blurred(self, x: Floats) -> tuple[Floats, Floats]:
        shift = x - self.centre
        total = np.empty_like(x)
        fourier_sum(self.indices, self.terms, self.step * shift, total)
        scale = np.exp(np.minimum(self.log_chernoff(x) + (self.blur * self.tilt) ** 2 / 2, 50))
        error = self.error + self.error_slope * np.abs(shift)
        aliases = np.exp(np.minimum(self.log_far_alias - self.far_tilt * shift, 50))
        aliases += 2 * math.exp(-self.tilt * self.period)
        trusted = self.log_chernoff(x) < 40
        low = np.where(trusted, scale * (total - error) - aliases, 0)
        return low, np.where(trusted, scale * (total + error), 1)

    def _choose_period(self) -> None:
        """Make the aliases negligible: the trapezoid rule adds the tails at x ± k·period."""
        z, tilts = self.statistic, self.tilt * (1 + 2.0 ** np.arange(-8, 3))
        logs = np.array([z.log_mgf(t) - t * self.centre + (self.blur * t) ** 2 / 2 for t in tilts])
        periods = np.maximum(logs - self.log_neglected, 1) / (tilts - self.tilt)
        best = int(np.argmin(periods))
        self.period = max(periods[best], -self.log_neglected / self.tilt)
        if self.periodic:
            self.period = 2 * math.ceil(self.period / 2) + 1
        self.step = 2 * math.pi / self.period
        self.far_tilt = tilts[best]
        self.log_far_alias = math.log(2) + logs[best] - (self.far_tilt - self.tilt) * self.period

    def _sample(self, blur: float, own_width: float, share: int) -> bool:
        """Find the integral's terms at this blur, and return whether the work sufficed."""
        z, self.blur = self.statistic, blur
        self.periodic = z.on_lattice and not blur
        self._choose_period()
        if self.periodic:
            last = self.period // 2
        else:
            last = math.sqrt(-2 * math.log(self.cut)) / math.hypot(blur, own_width) / self.step + 1
        if last > 2**52:
            return False
        scan, factors, size = z.spectrum(self.tilt, blur)
        every = Frequencies(self.tilt, self.step, 1, last := int(last))
        room, work = _MOST_FREQUENCIES // share, _WORK // share + 5000 * factors
        found = np.empty(room, np.int64), np.empty(room, complex), np.empty(room)
        if self.quick:  # a trial on a small part of the spectrum spares most scans that would fail
            some = every._replace(first=last // 4 + 1, last=last // 4 + last // 32)
            part = tuple(array[: room // 32] for array in found)
            if scan(some, self.cut, work // 32, part)[0] < 0:
                return False
        count, skipped = scan(every, self.cut, work, found)
        if count >= 0:
            in_scale = size + factors + count + 200
            self._weigh(found[0][:count], found[1][:count], found[2][:count], skipped, in_scale)
        return count >= 0

    def _weigh(self, indices: Any, values: Any, slack: Floats, skipped: float, size: float) -> None:
        """Turn what `scan` found into terms, and bound their error. Rounding grows with `size`."""
        self.indices = np.append(0, indices)
        omega = self.step * self.indices
        t = self.tilt + 1j * omega
        weight = self.step / math.pi / (2 * np.sinh(t / 2) if self.periodic else t)
        weight[0] /= 2
        phase = np.exp(1j * omega * (self.blur**2 * self.tilt - self.centre))
        self.terms = np.append(1, values) * phase * weight

        sizes = np.abs(self.terms)
        rounding = 1e-15 * sizes @ (size + np.abs(t * self.centre))
        self.error = self.cut + skipped + rounding + slack @ np.abs(weight[1:])
        self.error_slope = 1e-15 * sizes @ omega
