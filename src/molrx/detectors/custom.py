"""A detector that a user writes as a plain function."""

import functools
import inspect
import sys
import traceback
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from molrx import checks, limits
from molrx.arrays import Bits, Floats
from molrx.detectors.base import Detector, Stream
from molrx.errors import InputError
from molrx.files.text import read_text
from molrx.link import Link, as_link


class FunctionDetector(Detector):
    """Wraps `function(samples, link, **options)`, which maps (symbols, N) samples to bits.

    The function keeps no state. It is called on overlapping pieces of the stream, and its
    decisions on the first and last max(L, 256) symbols of a piece are dropped.

    >>> link = Link.from_channel(symbol_ratio=1, memory=10, molecules=1e4, samples=2)
    >>> FunctionDetector(link, lambda y, link: y[:, 1] > y[:, 0]).decide([[1, 2], [2, 1]])
    array([1, 0], dtype=uint8)
    """

    def __init__(self, link: Link, function: Callable[..., Any], /, **options: Any) -> None:
        checks.instance("function", function, Callable)
        self.link = as_link(link)
        self.samples = link.samples
        self.name = getattr(function, "__name__", "the detector")
        self.function = lambda samples: function(samples, link, **options)

    def stream(self) -> Stream:
        return _Pieces(self)

    def call(self, columns: Floats) -> Bits:
        """The function's decisions on a copy of the samples, checked."""
        try:
            bits = np.asarray(self.function(columns.T.copy()))
        except Exception as error:
            raise InputError(f"{self.name} failed: {_describe(error)}") from error
        if bits.shape != (columns.shape[1],):
            raise InputError(
                f"{self.name} returned shape {bits.shape} for {columns.shape[1]} symbols. "
                "Return one bit per symbol."
            )
        if not ((bits == 0) | (bits == 1)).all():
            raise InputError(f"{self.name} returned values besides 0 and 1. Return decided bits.")
        return bits.astype(np.uint8)


class _Pieces(Stream):
    def __init__(self, detector: FunctionDetector) -> None:
        self.detector = detector
        self.margin = max(detector.link.memory, 256)
        self.length = max(16384, 8 * self.margin)
        self.held = np.empty((detector.samples, 0))
        self.done = 0  # symbols at the front of `held` that are only context

    def feed(self, columns: Floats) -> Bits:
        self.held = np.concatenate([self.held, columns], axis=1)
        decided = [np.empty(0, np.uint8)]
        while self.held.shape[1] >= self.length:
            decided.append(
                self.detector.call(self.held[:, : self.length])[self.done : -self.margin]
            )
            self.held, self.done = self.held[:, self.length - 2 * self.margin :], self.margin
        return np.concatenate(decided)

    def finish(self) -> Bits:
        return self.detector.call(self.held)[self.done :] if self.held.size else super().finish()


def load_function(path: Path, name: str, options: dict[str, Any]) -> Callable[..., Any]:
    """The function of that name, in any letter case, from a Python file. It must take `options`."""
    module = _run_file(path, read_text(path, limits.CONFIG_BYTES))
    found = {key: value for key, value in vars(module).items() if callable(value)}
    matches = [name] if name in found else [key for key in found if key.lower() == name.lower()]
    if len(matches) != 1:
        raise InputError(f"{path} has no function {name!r}. Add `def {name}(samples, link):`.")
    try:
        inspect.signature(found[matches[0]]).bind(None, None, **options)
    except TypeError as error:
        call = ", ".join(["samples", "link", *(f"{key}=..." for key in options)])
        raise InputError(
            f"{path}: cannot call {name}({call}): {error}. Make the function and the config agree."
        ) from None
    return found[matches[0]]


@functools.cache
def _run_file(path: Path, source: str) -> types.ModuleType:
    # Not an import: Python's bytecode cache misses an edit that keeps the size and the second.
    module = types.ModuleType(f"molrx_user_{abs(hash((path, source)))}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, path, "exec"), vars(module))
    except Exception as error:
        raise InputError(f"{path} cannot be loaded: {_describe(error)}") from error
    return module


def _describe(error: Exception) -> str:
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename != __file__]
    place = f" at {frames[0].filename}, line {frames[0].lineno}" if frames else ""
    return f"{type(error).__name__}: {error}{place}. Fix that code."
