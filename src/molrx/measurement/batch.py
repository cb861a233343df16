"""One table for many traces, with totals and intervals."""

from collections.abc import Sequence

import numpy as np

from molrx.files.output import Row
from molrx.measurement.results import FIT_COLUMNS, SUMMARY_COLUMNS, Decoding
from molrx.simulation.counts import Counts, estimate

COLUMNS = ("trace", *SUMMARY_COLUMNS, *FIT_COLUMNS, "ci_low", "ci_high", "note")
_BATCH = 16  # bits whose errors may go together


def batch_rows(results: Sequence[tuple[str, Decoding | str]]) -> list[Row]:
    """Each trace's rows, or why it has none. Then the totals of each detector and order, and of
    the recommended rows, in which each trace is one batch."""
    rows: list[Row] = []
    totals: dict[tuple[str, int | None], list[tuple[int, int]]] = {}
    for name, decoding in results:
        if isinstance(decoding, str):
            rows.append({"trace": name, "note": f"failed: {decoding}"})
            continue
        for outcome, row in zip(decoding.outcomes, decoding.summary(), strict=True):
            note = " ".join(decoding.notes) * outcome.recommended
            rows.append(row | {"trace": name, "note": note})
            if outcome.errors is None:
                continue
            wrong = (outcome.decisions[: len(decoding.known)] != decoding.known)[decoding.train :]
            parts = np.array_split(wrong, -(-len(wrong) // _BATCH))
            rows[-1] |= _interval([(len(part), int(part.sum())) for part in parts])
            keys: list[tuple[str, int | None]] = [(outcome.detector, outcome.order)]
            for key in keys + [("recommended", None)] * outcome.recommended:
                totals.setdefault(key, []).append((outcome.bits, outcome.errors))
    for (detector, order), batches in sorted(totals.items(), key=lambda pair: pair[0][1] is None):
        rows.append({"trace": "total", "detector": detector, "order": order} | _interval(batches))
    return rows


def _interval(batches: list[tuple[int, int]]) -> Row:
    counts = Counts()
    for n, e in batches:
        counts = counts.plus(Counts.of_batch(n, e))
    return vars(estimate(counts, 1.0))
