import pandas as pd
import pytest

from molrx.paper.verdicts import Finding, beats, combine, judge


def test_a_difference_inside_the_intervals_is_undecided():
    def row(low, high):
        return pd.DataFrame({"ci_low": [low], "ci_high": [high]})

    assert [beats(row(1, 2), row(*other)) for other in ((3, 4), (1.9, 4), (0, 0.5))] == [
        True,
        None,
        False,
    ]
    bound, value = (
        pd.DataFrame({"ber": [ber], "method": [how]})
        for ber, how in ((0.1, "upper bound by x"), (0.01, "x"))
    )
    assert beats(value, bound) is None


@pytest.mark.parametrize(
    ("comparisons", "share", "verdict"),
    [
        ([True, True, None], 1, "holds"),
        ([True, None, None], 1, "undecided"),
        ([True, True, True, False], 1, "holds in part"),
        ([True, True, True, False], 0.75, "holds"),
        ([False, None], 0.5, "fails"),
        ([True, False, False], 1, "fails"),
        ([True, False], 0.75, "holds in part"),
        ([True, False, None, None, None], 1, "undecided"),
        ([], 1, "undecided"),
    ],
)
def test_verdicts(comparisons, share, verdict):
    assert judge(comparisons, "what", share).verdict == verdict


def test_a_claim_of_two_parts_holds_only_if_both_do():
    assert combine([Finding("holds", ""), Finding("fails", "")]).verdict == "holds in part"
    assert combine([judge([True], ""), judge([False, False], "")]).verdict == "fails"
