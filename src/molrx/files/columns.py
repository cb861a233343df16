"""The columns of molrx's tables that hold results, and the units in the names of the others."""

from collections.abc import Iterable, Mapping
from typing import Any

MEASURED = (
    "ber",
    "ser",
    "sinr_db",
    "h",
    "low",
    "high",
    "standard_error",
    "low_per_s",
    "high_per_s",
)
DETAILS = (
    *("threshold", "thresholds", "bits", "errors", "ci_low", "ci_high", "estimate", "operations"),
    *("stored", "burst", "hard_rate", "hard_rate_per_s", "method", "caveat", "hidden", "status"),
    *(
        "least_ber",
        "checked_ber",
        "cause",
        "peak_molecules",
        "solve_for",
        "target_ber",
        "sample",
        "sign",
        "best",
        "time_s",
        "label",
    ),
)
RESULTS = (*MEASURED, *DETAILS)

# A key, and the column whose values follow from it.
DERIVED = {"molecules_per_bit": "log10_molecules", "bit_rate": "symbol_s", "memory_s": "memory"}

_UNITS = {"_um2_s": "µm²/s", "_um_s": "µm/s", "_um": "µm", "_per_s": "1/s", "_s": "s"}


def without_automatic_delay(keys: list[str], rows: Iterable[Mapping[Any, Any]]) -> list[str]:
    """The keys that vary, less `delay_s` if it follows from the others, as `auto` makes it do."""
    others = [key for key in keys if key != "delay_s"]
    points = {(tuple(str(row.get(k)) for k in others), row.get("delay_s")) for row in rows}
    # The delay follows from the others if each combination of their values has just one delay.
    combinations = {values for values, _ in points}
    return others if len(points) == len(combinations) else keys


def in_words(column: str) -> str:
    """A column's name, with the unit that ends it in brackets.

    >>> in_words("mean_flow_um_s")
    'mean flow (µm/s)'
    """
    suffix = next((suffix for suffix in _UNITS if column.endswith(suffix)), "")
    words = column.removesuffix(suffix).replace("_", " ")
    return f"{words} ({_UNITS[suffix]})" if suffix else words
