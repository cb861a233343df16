"""Building a detector by name, with its best threshold."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from molrx.detectors.base import Detector, ThresholdDetector
from molrx.detectors.custom import FunctionDetector, load_function
from molrx.detectors.registry import DETECTORS
from molrx.errors import InputError
from molrx.link import Link
from molrx.scenario import Receiver


def build_detector(name: str, link: Link, **settings: Any) -> Detector:
    """A detector for a link. One that needs a threshold and is given none gets the best.

    >>> link = Link.from_channel(symbol_ratio=0.5, memory=100, molecules=1e7)
    >>> print(f"{build_detector('FSTD', link, order=1).threshold:.0f}")
    1118
    """
    if name.lower() not in DETECTORS:
        raise InputError(f"there is no detector {name!r}. Use one of {', '.join(DETECTORS)}.")
    return tuned(DETECTORS[name.lower()](link, **settings), link)  # type: ignore[call-arg]


def tuned(detector: Detector, link: Link, matd_theory: str = "clark") -> Detector:
    """Give a detector the threshold that theory finds best on `link`, if it lacks one."""
    if isinstance(detector, ThresholdDetector) and detector.threshold is None:
        from molrx.theory.ber import theory_ber  # simulation jobs never need it

        detector.threshold = theory_ber(link, detector, matd_theory).threshold
    return detector


def has_threshold(receiver: Receiver) -> bool:
    return not receiver.file and issubclass(DETECTORS[receiver.detector], ThresholdDetector)


def function_options(receiver: Receiver) -> dict[str, Any]:
    """The keyword arguments of a user's function."""
    return _given(receiver, ("order", "window")) | receiver.options


def construct(receiver: Receiver, link: Link, neighbours: Sequence[Link] = ()) -> Detector:
    """The detector that a config describes, with no threshold unless the config gives one."""
    if receiver.file:
        options = function_options(receiver)
        function = load_function(Path(receiver.file), receiver.detector, options)
        return FunctionDetector(link, function, **options)
    settings = _given(receiver, ("order", "window", "tail", "threshold"))
    if neighbours:
        settings["neighbours"] = neighbours
    return DETECTORS[receiver.detector](link, **settings)  # type: ignore[call-arg]


def _given(receiver: Receiver, names: Sequence[str]) -> dict[str, Any]:
    return {name: getattr(receiver, name) for name in names if getattr(receiver, name) is not None}
