"""What a design solves for, laid out along a scale from 0 on which the link gets better."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from molrx import limits
from molrx.errors import InputError
from molrx.scenario.channels import SampledChannel
from molrx.scenario.points import Point, most_molecules
from molrx.tabulated import TabulatedPulse

FASTEST = 0.01  # the least Sr that is tried
LONGEST = 2000  # the most symbols that `memory_s` may span in that search
_LATEST = 300  # symbols from the delay to the pulse's peak, at the greatest distance that is tried
_PER_DECADE, _DECADES = 2, 5  # of the scale, for a rate or a distance


@dataclass(frozen=True)
class Unknown:
    """The `name` of one of the `UNKNOWNS`, at a point that gives all else."""

    name: str
    point: Point
    automatic_delay: bool = False
    uncertainty: float = 0.0  # of the receiver, which is then also built for nearer transmitters

    @property
    def changes_taps(self) -> bool:
        return not self.name.startswith("molecules")

    @property
    def most(self) -> float:
        """The end of the scale."""
        return _PER_DECADE * _DECADES if self.changes_taps else most_molecules(self.point)

    def point_at(self, place: float) -> Point:
        if not self.changes_taps:
            return self.point.with_size(place)
        channel = self.point.channel.changed(**{self.name: self.value_at(place)})
        if self.automatic_delay:
            channel = channel.changed(delay_s=channel.best_delay())
        return replace(self.point, channel=channel)

    def value_at(self, place: float) -> float:
        if self.name == "molecules":
            return 10**place
        if self.name == "molecules_per_bit":
            return self.point.with_size(place).molecules_per_bit
        share = 10 ** (-place / _PER_DECADE)
        if self.name == "bit_rate":
            return share * self._highest_rate
        return self._nearest + share * self._widest_gap

    def samples_moved(self, start: float, stop: float) -> float:
        """How far the first type's peak moves by the receiver's clock between two places."""

        def peak_sample(place: float) -> float:
            channel = self.point_at(place).channel
            peak_s = channel.model.peak_time - channel.geometry.get("delay_s", 0)
            return peak_s * channel.geometry["samples"] / channel.symbol_s

        return abs(peak_sample(stop) - peak_sample(start))

    @cached_property
    def _highest_rate(self) -> float:
        channel, geometry = self.point.channel, self.point.channel.geometry
        spanned = max(geometry.get(key, 0) for key in ("memory_s", "delay_s"))
        shortest_s = max(FASTEST * _earliest_peak(channel), spanned / LONGEST)
        if isinstance(channel.model, TabulatedPulse):
            shortest_s = max(shortest_s, geometry["samples"] * channel.model.finest_sample_s)
        return channel.alphabet.information / shortest_s

    @cached_property
    def _nearest(self) -> float:
        """The distance at which a mismatch or a wander would take the transmitter inside."""
        geometry, (kind, by) = self.point.channel.geometry, self.point.mismatch or ("", 0.0)
        closest = min(1 + by * (kind == "distance"), 1 - self.uncertainty)
        wander = math.exp(limits.WANDER_REACH * geometry.get("wander_distance", 0))
        return self._radius * wander / closest

    @property
    def _radius(self) -> float:
        """The receiver's radius. Where a user's channel keeps its own default, that counts only if
        the channel refuses a transmitter within it: it could be the radius of a duct."""
        channel = self.point.channel
        radii = [each["radius_um"] for each in channel.physics_of_types if "radius_um" in each]
        if len(radii) == len(channel.physics_of_types) or not channel.own:
            return max(radii, default=0)
        radius = channel.own.default_of("radius_um") or 0
        try:
            channel.changed(distance_um=radius / 2).taps()
        except InputError:
            return max([radius, *radii])
        return max(radii, default=0)

    @cached_property
    def _widest_gap(self) -> float:
        def is_late(channel: SampledChannel) -> bool:
            latest = channel.geometry.get("delay_s", 0) + _LATEST * (channel.symbol_s or 0)
            return _earliest_peak(channel) > latest

        gaps, channel = [10 ** (power / 4) for power in range(-12, 29)], self.point.channel
        late = (gap for gap in gaps if is_late(channel.changed(distance_um=self._nearest + gap)))
        return next(late, gaps[-1])


def _earliest_peak(channel: SampledChannel) -> float:
    """The peak time of the fastest type of molecule."""
    return min(model.peak_time for model in channel.models())
