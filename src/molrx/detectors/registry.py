"""The detectors that a config or `molrx decode` can name. Each needs one line here."""

from importlib import import_module

from molrx.detectors.base import Detector


def _import(module: str) -> type[Detector]:
    """The one detector that a module defines with a name."""
    kinds = [each for each in vars(import_module(module)).values() if isinstance(each, type)]
    [kind] = [k for k in kinds if k.__module__ == module and issubclass(k, Detector) and k.name]
    return kind


_KINDS = (
    _import("molrx.detectors.fstd"),
    _import("molrx.detectors.matd"),
    _import("molrx.detectors.ftd"),
    _import("molrx.detectors.atd"),
    _import("molrx.detectors.matched"),
    _import("molrx.detectors.mlda"),
    _import("molrx.detectors.banded_mlsd"),
    _import("molrx.detectors.mmse"),
    _import("molrx.detectors.mlsd"),
    _import("molrx.detectors.psp"),
    _import("molrx.detectors.dfe"),
    _import("molrx.detectors.beam"),
    _import("molrx.detectors.max_count"),
)
DETECTORS: dict[str, type[Detector]] = {kind.name: kind for kind in _KINDS}


def trainable() -> list[str]:
    """The names of those that can be built from known bits, at any memory."""
    return [name for name, kind in DETECTORS.items() if kind.learns() and kind.scales]
