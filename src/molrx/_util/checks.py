"""Checks on the arguments of public functions. Each returns the value in its plain type."""

import math
import reprlib
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from molrx._util.arrays import Bits, Floats
from molrx.errors import InputError

T = TypeVar("T")


def _refusal(name: str, value: Any, wanted: str) -> InputError:
    return InputError(f"{name} is {reprlib.repr(value)}. Give {wanted}.")


def _as_float(value: Any) -> float:
    """The value as a float, or NaN if it is anything but one real number."""
    if isinstance(value, str | bytes | complex) or getattr(value, "ndim", 0) != 0:
        return math.nan
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def real(name: str, value: Any, low: float = -1e300, high: float = 1e300) -> float:
    number = _as_float(value)
    if not low <= number <= high:
        limits = f" from {low:g}" * (low > -1e300) + f" up to {high:g}" * (high < 1e300)
        raise _refusal(name, value, f"a{' finite' * (high < math.inf)} number{limits}")
    return number


def positive(name: str, value: Any, high: float = 1e300) -> float:
    number = _as_float(value)
    if not 0 < number <= high:
        limit = f", up to {high:g}" if high < 1e300 else ""
        raise _refusal(name, value, f"a positive, finite number{limit}")
    return number


def whole(name: str, value: Any, low: int = 0, high: float = 1e300) -> int:
    number = _as_float(value)
    if not low <= number <= high or number % 1:
        limit = f" to {high:,}" if high < 1e300 else ""
        raise _refusal(name, value, f"a whole number from {low:,}{limit}")
    return int(value)


def floats(name: str, value: Any, ndim: int | None = None, finite: bool = True) -> Floats:
    """An array of real numbers, which may share its memory with `value`."""
    try:
        array = np.asarray(value)
        if array.dtype.kind == "c" or value is None:
            raise TypeError
        array = np.asarray(array, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise _refusal(name, value, "real numbers, in rows of equal length") from None
    if ndim is not None and array.ndim != ndim:
        raise InputError(f"{name} has shape {array.shape}. Give a {ndim}-dimensional array.")
    if finite and not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity. Remove or fill those values.")
    return array


def symbols(name: str, value: Any, levels: int) -> Bits:
    """A flat sequence of whole numbers below `levels`."""
    values = floats(name, value)
    if values.ndim != 1 or not np.isin(values, range(levels)).all():
        wanted = "0 and 1" if levels == 2 else f"whole numbers from 0 to {levels - 1}"
        raise InputError(f"{name} must be a flat sequence of {wanted}.")
    return values.astype(np.uint8)


def choice(name: str, value: Any, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise _refusal(name, value, f"one of {', '.join(known)}")
    return value


def instance(name: str, value: Any, kind: type[T] | Any) -> T:
    if not isinstance(value, kind):
        raise _refusal(name, value, f"a {kind.__name__}")
    return value


def listed(name: str, values: Any) -> list[Any]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise _refusal(name, values, "a list")
    return list(values)


def path(name: str, value: Any) -> Path:
    try:
        found = Path(value)
    except TypeError:
        raise _refusal(name, value, "the path of a file") from None
    if "\0" in str(found):
        raise _refusal(name, value, "the path of a file")
    return found


def either(first: str, one: Any, second: str, other: Any) -> None:
    """Refuse two arguments that are alternatives, if both are given."""
    if one is not None and other is not None:
        raise InputError(f"{first} and {second} set the same thing. Keep one.")
