"""Warnings that receivers fail because their symbol begins too early, or too late."""

from dataclasses import replace

from molrx.detectors.matched import Matched
from molrx.errors import InputError
from molrx.receivers.build import with_best_threshold
from molrx.receivers.settings import Receiver
from molrx.scenario.channels import SampledChannel, channels_of
from molrx.scenario.points import Point, point_name
from molrx.scenario.settings import Scenario
from molrx.simulation.counts import Estimate
from molrx.simulation.remedies import clearly_lower, rate_text, trial
from molrx.stages.calibration import detector_at
from molrx.stages.warnings.sampling import evenly, strongest_point, uncoded
from molrx.theory.sinr import filter_sinr_db

_USELESS_DB = 3  # an SINR at which about one bit in six is wrong
_USELESS_BER = 0.1
_POOR_BER = 0.01  # from which a short trial can show that another delay does much better
_MUCH_BETTER = 3  # the factor between the two intervals that shows it
_MOST_POINTS, _MOST_RECEIVERS, _BITS = 3, 12, 4000  # that are simulated


def delay_warning(
    scenario: Scenario, receivers: list[Receiver], designed: bool = False
) -> list[str]:
    """Simulate the receivers at another delay, where the taps suggest that theirs is a poor one.

    In a sweep of the delay, one good value is enough. `designed` says that any M may be used.
    """
    sweeps: dict[str, list[Point]] = {}
    for channel in channels_of(scenario) if receivers else ():
        point = strongest_point(scenario, channel, designed)
        sweeps.setdefault(repr(channel.changed(delay_s=0).geometry), []).append(point)
    suspects = [late for late in map(_late_point, evenly(list(sweeps.values()))) if late]
    for point in evenly(suspects[::-1], _MOST_POINTS):
        aligned = _aligned(point.channel)
        if advice := _tried(point, aligned, evenly(receivers, _MOST_RECEIVERS)):
            return [f"{point_name(scenario, point)}, the symbol misses its pulse. {advice}"]
    single = [sweep[0] for sweep in sweeps.values() if len(sweep) == 1]
    passed = _passed_peak_warning(scenario, single, receivers)
    return passed or harmful_delay_warning(scenario, single, receivers)


def harmful_delay_warning(
    scenario: Scenario, points: list[Point], receivers: list[Receiver]
) -> list[str]:
    """A warning if some receiver does much better with no delay, which lets no later bit in."""
    delayed = [point for point in evenly(points) if point.nominal.leaking]
    for point in evenly(delayed[::-1], _MOST_POINTS):
        if gain := _gain(point, point.channel.changed(delay_s=0), receivers):
            delay = point.channel.geometry["delay_s"]
            return [
                f"{point_name(scenario, point)}, the delay of {delay:.3g} s lets later bits into a "
                f"symbol. `delay_s: 0` {gain}. Sweep `delay_s` to compare."
            ]
    return []


def _passed_peak_warning(
    scenario: Scenario, points: list[Point], receivers: list[Receiver]
) -> list[str]:
    """A warning if a passive receiver first counts long after the peak, and that costs errors."""
    suspects = []
    for point in evenly(points):
        if point.channel.file or point.channel.absorbs:
            continue
        aligned = _aligned(point.channel)
        is_early = aligned.geometry.get("delay_s", 0) < 0
        if is_early and _own_share(point.channel) < _own_share(aligned) / 1.5:
            suspects.append((point, aligned))
    for point, aligned in evenly(suspects[::-1], _MOST_POINTS):
        if gain := _gain(point, aligned, receivers):
            return [
                f"{point_name(scenario, point)}, the pulse has passed before the first sample is "
                f"taken. `delay_s: auto` picks {aligned.geometry['delay_s']:.3g} s there. That "
                f"{gain}."
            ]
    return []


def _gain(point: Point, other: SampledChannel, receivers: list[Receiver]) -> str:
    """What the other channel does for the receivers that it makes much better, if any."""
    helped = []
    for receiver in evenly(receivers, _MOST_RECEIVERS):
        try:
            before = _ber(point, receiver)
            if before.ci_low <= _POOR_BER:
                continue
            after = _ber(replace(point, channel=other), receiver)
        except InputError:  # the receiver cannot be built for one of the two
            continue
        if after.ci_high < before.ci_low / _MUCH_BETTER:
            helped.append((after, before, receiver))
    return _lowers(helped) if helped else ""


def _lowers(helped: list[tuple[Estimate, Estimate, Receiver]]) -> str:
    """The words for receivers whose BERs after and before a change of delay are given."""
    after, before, receiver = min(helped, key=lambda each: each[0].ber)
    others = f", and rescues {len(helped) - 1} more of the receivers" * (len(helped) > 1)
    return (
        f"lowers the BER of {receiver.description} from {before.ber:.2g} to {rate_text(after)}"
        + others
    )


def _aligned(channel: SampledChannel) -> SampledChannel:
    """The channel at its best delay. For a file with no time scale, a symbol lasts 1 s."""
    timed = channel if channel.symbol_s else channel.changed(symbol_s=1.0)
    return timed.changed(delay_s=timed.best_delay())


def _own_share(channel: SampledChannel) -> float:
    """The share of a release that its own symbol counts."""
    return float(channel.taps()[..., -channel.geometry["memory"], :].sum())


def _late_point(sweep: list[Point]) -> Point | None:
    """The sweep's best point, if no filter on one symbol is of use at any of its delays, while
    another delay would count four times as many molecules."""
    if any(_least_sinr_db(point) > _USELESS_DB for point in sweep):
        return None
    best = max(sweep, key=lambda point: _own_share(point.channel))
    try:
        return best if _own_share(best.channel) < _own_share(_aligned(best.channel)) / 4 else None
    except InputError:  # that delay is past the limits
        return None


def _least_sinr_db(point: Point) -> float:
    """That of the matched filter, on the link or on the worst of its direct paths."""
    return min(filter_sinr_db(link, Matched(link).weights) for link in uncoded(point))


def _tried(point: Point, aligned: SampledChannel, receivers: list[Receiver]) -> str:
    """What the delay does for the receivers, if it rescues any of them."""
    helped: list[tuple[Estimate, Estimate, Receiver]] = []
    harmed = []
    for receiver in receivers:
        try:
            before, after = _ber(point, receiver), _ber(replace(point, channel=aligned), receiver)
        except InputError:  # the delay makes its trellis too large
            continue
        if before.ci_low > _USELESS_BER and after.ci_high < min(before.ber / 2, _USELESS_BER):
            helped.append((after, before, receiver))
        elif clearly_lower(before, after) and before.ber < _USELESS_BER:
            harmed.append(receiver.description)
    if not helped:
        return ""
    delay = aligned.geometry.get("delay_s", 0.0)
    setting = f"`delay_s: auto` picks {delay:.3g} s there"
    if not point.channel.symbol_s:
        setting = f"With `symbol_s`, `delay_s: auto` picks {delay:.3g} symbols there"
    harm = f" It harms {'; '.join(harmed)}, so sweep `delay_s` to compare." if harmed else ""
    return f"{setting}. That {_lowers(helped)}.{harm}"


def _ber(point: Point, receiver: Receiver) -> Estimate:
    link = point.nominal
    return trial(link, with_best_threshold(detector_at(point, receiver), link), most_bits=_BITS)
