"""What molrx reads from a detector, under names that a user's subclass may use for itself.

A subclass that was written for an earlier release can have its own `levels`, `effort` or other
member under a name that `Detector` gained later. So molrx reads those members through these
functions. Each takes a member only if it has the type that molrx means. Otherwise it takes the one
that the subclass would have inherited.

`Detector` and `Stream` get no further public members: a test holds their lists.
"""

import inspect
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

from molrx import limits
from molrx._util.arrays import Bits, Floats
from molrx.detectors.base import Detector, Effort, Refits, Stream, ThresholdRule
from molrx.link import Link


def is_built_in(detector: Detector) -> bool:
    return _member(detector, "is_built_in", lambda value: isinstance(value, bool))


def settling_of(detector: Detector) -> int:
    """Within how many symbols of a start it says that it settles, up to the limit on that."""
    return min(int(_member(detector, "settling", _is_count)), limits.SETTLING)


def run_up_of(detector: Detector) -> int:
    """How many symbols it is given after a start, before its decisions count."""
    if is_built_in(detector):
        return 0
    asked = min(int(_member(detector, "run_up", _is_count)), 4 * limits.SETTLING)
    return max(asked, 4 * settling_of(detector))


def threshold_rule_of(detector: Detector) -> ThresholdRule | None:
    """A subclass can set this to None, to say that the theory of its parent does not hold."""
    return _member(
        detector, "threshold_rule", lambda value: value is None or isinstance(value, ThresholdRule)
    )


def paths_of(detector: Detector) -> int | None:
    return _member(detector, "paths", lambda value: value is None or _is_count(value))


def frame_pilots_of(detector: Detector) -> int:
    return _member(detector, "frame_pilots", _is_count)


def frame_bits_of(detector: Detector) -> int:
    return _member(detector, "frame_bits", lambda value: _is_count(value) and value > 0)


def refits_of(kind: type[Detector]) -> Refits:
    return _member(kind, "refits", lambda value: isinstance(value, Refits))


def surprise_of(stream: Stream) -> float | None:
    return _member(stream, "surprise", lambda value: value is None or isinstance(value, Real))


def effort_of(detector: Detector, samples: Floats, known: Bits) -> Effort:
    effort = _method(detector, "effort", 2)(samples, known)
    if isinstance(effort, Effort):
        return effort
    return _inherited(detector, "effort")(samples, known)


def check_runs_on(detector: Detector, link: Link) -> None:
    _method(detector, "check_runs_on", 1)(link)


def decode_frame(detector: Detector, samples: Floats, known: Bits) -> Bits:
    return _method(detector, "decode_frame", 2)(samples, known)


def saved_training(detector: Detector) -> bytes | None:
    saved = _method(detector, "save_training", 0)()
    return saved if isinstance(saved, bytes) else None


def can_call(function: Any, *arguments: Any, **options: Any) -> bool:
    """Whether it is a function whose signature takes these arguments."""
    try:
        inspect.signature(function).bind(*arguments, **options)
    except (TypeError, ValueError):
        return False
    return True


def _is_count(value: Any) -> bool:
    is_number = isinstance(value, Integral | float) and not isinstance(value, bool)
    return is_number and value >= 0 and float(value).is_integer()


def _method(holder: Any, name: str, arguments: int) -> Any:
    return _member(holder, name, lambda value: can_call(value, *range(arguments)))


def _member(holder: Any, name: str, is_meant: Callable[[Any], bool]) -> Any:
    value = getattr(holder, name)
    return value if is_meant(value) else _inherited(holder, name)


def _inherited(holder: Any, name: str) -> Any:
    """The member as the nearest of molrx's own classes defines it."""
    kind = holder if inspect.isclass(holder) else type(holder)
    ours = (each for each in kind.__mro__ if each.__module__.startswith("molrx."))
    member = next(vars(each)[name] for each in ours if name in vars(each))
    return member.__get__(holder, kind) if hasattr(member, "__get__") else member
