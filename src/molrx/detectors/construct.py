"""The detector that a config's receiver describes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from molrx.detectors.base import Detector, ThresholdDetector
from molrx.detectors.custom import FunctionDetector, load_function
from molrx.detectors.registry import DETECTORS
from molrx.detectors.trained import Trained
from molrx.detectors.user_code import load_code
from molrx.link import Link
from molrx.scenario import Receiver


def has_threshold(receiver: Receiver) -> bool:
    told = not receiver.file and not receiver.pilots
    return told and issubclass(DETECTORS[receiver.detector], ThresholdDetector)


def function_options(receiver: Receiver) -> dict[str, Any]:
    """The keyword arguments of a user's function."""
    return _given(receiver, ("order", "window")) | receiver.options


def construct(receiver: Receiver, link: Link, neighbours: Sequence[Link] = ()) -> Detector:
    """It has no threshold unless the config gives one."""
    if receiver.file:
        from molrx.learning import as_detector  # checking a config needs no simulator

        path, options = Path(receiver.file), function_options(receiver)
        given = load_function(path, receiver.detector, options, receiver.code_digest)
        detector = as_detector(link, given, **options)
        if isinstance(detector, FunctionDetector):
            detector.importing = load_code(path, receiver.code_digest).importing
        return detector
    if receiver.pilots:
        return construct_trained(receiver, link.samples, link.memory)
    settings = (
        _given(receiver, ("order", "window", "tail", "threshold", "likelihood")) | receiver.options
    )
    if neighbours:
        settings["neighbours"] = neighbours
    return DETECTORS[receiver.detector](link, **settings)  # type: ignore[call-arg]


def construct_trained(receiver: Receiver, samples: int, memory: int) -> Trained:
    """It is given N, and L only if it models the whole memory."""
    kind = DETECTORS[receiver.detector]
    settings = _given(receiver, ("order", "window", "likelihood")) | receiver.options
    return Trained(
        samples,
        kind,
        receiver.pilots or 0,
        **settings | ({} if kind.scales else {"window": memory}),
    )


def _given(receiver: Receiver, names: Sequence[str]) -> dict[str, Any]:
    return {name: getattr(receiver, name) for name in names if getattr(receiver, name) is not None}
