"""A receiver workbench for molecular communication by diffusion. docs/api.md is the guide.

Names load on first use, so a job pays only for the modules that it needs.
"""

from importlib import import_module
from typing import Any

_MODULES = {
    "errors": ["InputError"],
    "channel": ["AbsorbingSphere", "DriftDiffusion", "PassiveSphere"],
    "link": ["Link", "noise_rate"],
    "derivative": ["derivative_matrix", "derivative_moments", "differentiate"],
    "detectors.atd": ["ATD"],
    "detectors.banded_mlsd": ["BandedMLSD"],
    "detectors.base": ["Detector"],
    "detectors.custom": ["FunctionDetector"],
    "detectors.fstd": ["FSTD"],
    "detectors.ftd": ["FTD"],
    "detectors.linear": ["LinearThreshold"],
    "detectors.matched": ["Matched"],
    "detectors.matd": ["MaTD"],
    "detectors.mlda": ["MLDA"],
    "detectors.mlsd": ["MLSD"],
    "detectors.mmse": ["MMSE"],
    "receivers": ["build_detector"],
    "theory.ber": ["theory_ber"],
    "theory.enumeration": ["enumerated_ber"],
    "theory.inversion": ["inverted_ber"],
    "theory.sinr": ["best_order", "sinr_db"],
    "simulation.run": ["simulate"],
    "simulation.source": ["transmit"],
    "packets": ["decode_packet"],
    "config.load": ["load_config"],
    "stages.local": ["compute_table", "design_link"],
    "stored": ["read_results"],
    "files.bits": ["read_bits"],
    "files.taps": ["read_taps"],
    "files.traces": ["read_trace"],
    "measurement.decoding": ["decode_trace"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'molrx' has no attribute {name!r}")
    return getattr(import_module(f"molrx.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
