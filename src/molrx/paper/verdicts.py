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
    margin: int = 0  # the comparisons for the claim, less those against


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
    """A claim holds if at least `share` of the decided comparisons agree, and fails if most do not.

    It cannot hold, even in part, on fewer than half of all comparisons being decided.
    """
    outcomes = [None if outcome is None else bool(outcome) for outcome in comparisons]
    yes, no, unknown = (outcomes.count(kind) for kind in (True, False, None))
    if no > yes:
        verdict = FAILS
    elif not yes or yes + no < unknown:
        verdict = UNDECIDED
    else:
        verdict = HOLDS if yes >= share * (yes + no) else IN_PART
    return Finding(verdict, f"{what}: {yes} for, {no} against, {unknown} undecided.", yes - no)


def combine(findings: Sequence[Finding], *notes: str) -> Finding:
    """The verdict on a claim of several parts. It fails if most of all their comparisons do."""
    kinds, margin = {finding.verdict for finding in findings}, sum(f.margin for f in findings)
    if margin < 0:
        verdict = FAILS
    elif len(kinds) == 1:
        verdict = findings[0].verdict
    else:
        verdict = IN_PART if kinds & {HOLDS, IN_PART} else FAILS
    evidence = " ".join([*(finding.evidence for finding in findings), *notes])
    return Finding(verdict, evidence.strip(), margin)
