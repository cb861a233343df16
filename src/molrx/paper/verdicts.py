"""From comparisons to a verdict. A comparison is True, False or None (undecided)."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from molrx.theory.result import BOUND

HOLDS, IN_PART, FAILS, UNDECIDED = "holds", "holds in part", "fails", "undecided"

Interval = tuple[float, float]


class Finding(NamedTuple):
    verdict: str
    evidence: str


def least(rows: pd.DataFrame) -> Interval | None:
    """The interval of the lowest BER among rows of a simulated or a theory table."""
    if rows.empty:
        return None
    if "ci_low" in rows:
        return rows["ci_low"].min(), rows["ci_high"].min()
    low = rows["ber"].where(~rows["method"].str.startswith(BOUND), 0.0)
    return low.min() * (1 - 1e-4), rows["ber"].min() * (1 + 1e-4)


def beats(rows: pd.DataFrame, rivals: pd.DataFrame) -> bool | None:
    """Whether the best of `rows` has a lower BER than the best rival, beyond their intervals."""
    ours, theirs = least(rows), least(rivals)
    if ours is None or theirs is None:
        return None
    return True if ours[1] < theirs[0] else False if theirs[1] < ours[0] else None


def judge(comparisons: Iterable[bool | None], what: str, share: float = 1.0) -> Finding:
    """A claim holds if at least `share` of the decided comparisons agree with it.

    It cannot hold on fewer than half of all comparisons being decided.
    """
    outcomes = [None if outcome is None else bool(outcome) for outcome in comparisons]
    yes, no, unknown = (outcomes.count(kind) for kind in (True, False, None))
    if yes and yes >= share * (yes + no):
        verdict = HOLDS if yes + no >= unknown else UNDECIDED
    else:
        verdict = IN_PART if yes else FAILS if no else UNDECIDED
    return Finding(verdict, f"{what}: {yes} for, {no} against, {unknown} undecided.")


def combine(findings: Sequence[Finding], *notes: str) -> Finding:
    """The verdict on a claim of several parts."""
    kinds = {finding.verdict for finding in findings}
    if len(kinds) == 1:
        verdict = findings[0].verdict
    else:
        verdict = IN_PART if kinds & {HOLDS, IN_PART} else FAILS
    return Finding(verdict, " ".join([*(finding.evidence for finding in findings), *notes]).strip())
