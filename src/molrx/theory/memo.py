"""Remembering analyses. Tables, and the mismatches of a link, ask for the same thresholds."""

import functools
import hashlib
import pickle
from collections.abc import Callable
from dataclasses import fields
from typing import TypeVar, cast

from molrx.arrays import Floats
from molrx.link import Link

Analysis = TypeVar("Analysis", bound=Callable[..., object])

_MOST = 10_000
RESULTS: dict[bytes, object] = {}


def remembered(analyse: Analysis) -> Analysis:
    """For a function of a link, a filter and a threshold alone, whose result cannot be changed."""

    @functools.wraps(analyse)
    def recall(link: Link, weights: Floats, threshold: float | None = None) -> object:
        own = [getattr(link, field.name) for field in fields(link)]
        key = hashlib.sha256(pickle.dumps((analyse.__name__, own, weights, threshold))).digest()
        if (found := RESULTS.get(key)) is None:
            if len(RESULTS) >= _MOST:
                RESULTS.clear()
            found = RESULTS[key] = analyse(link, weights, threshold)
        return found

    return cast(Analysis, recall)
