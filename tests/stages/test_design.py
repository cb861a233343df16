import pytest
from links import SHORT_LINK, paper_link, rows_of

import molrx
from molrx import Link, limit_ber


def test_design_ends_with_the_limit():
    keys = SHORT_LINK | {"target_ber": 0.01, "tables": "design", "receivers": [{"detector": "psp"}]}
    psp, bound = rows_of("design", **keys, design_limit=True)
    assert bound["detector"] == "limit"
    assert bound["ci_low"] < psp["ci_high"] < bound["ci_high"] + 0.05
    there = limit_ber(Link.from_channel(molecules=10 ** bound["log10_molecules"], **SHORT_LINK))
    assert there.ber == pytest.approx(0.01, rel=0.2)
    assert rows_of("design", **keys) == [psp]


def test_design_simulates_a_wandering_link_and_a_trained_receiver():
    keys = {"symbol_ratio": 2, "memory": 2, "target_ber": 0.05, "tables": "design", "max_bits": 1e5}
    [still] = rows_of("design", **keys, receivers=[{"detector": "ftd"}])
    receivers = [{"detector": "ftd", "pilots": 16, "frame_bits": 200}]
    for wander in ({"wander_noise": 0.2}, {"wander_molecules": 0.15}):
        [moving] = rows_of("design", **keys, **wander, receivers=receivers)
        assert (moving["status"], moving["method"]) == ("reached", "simulation")
        assert still["log10_molecules"] < moving["ci_low"] < still["log10_molecules"] + 0.5


def test_design_ranks_receivers_and_reports_floors_and_intervals():
    listed = [
        {"detector": "ftd"},
        {"detector": "fstd", "order": [0, 1, 2]},
        {"detector": "mlda", "order": 1},
    ]
    rows = molrx.design_link(1e-2, symbol_ratio=0.5, memory=100, receivers=listed).rows
    assert [(row["detector"], row["order"], row["status"]) for row in rows] == [
        ("mlda", 1, "reached"),
        ("fstd", 1, "reached"),
        ("ftd", 0, "error floor"),
    ]
    assert rows[0]["ci_low"] < rows[0]["log10_molecules"] < rows[0]["ci_high"]
    for shift, above in ((-0.05, True), (0.05, False)):
        link = paper_link(0.5, 100, rows[0]["log10_molecules"] + shift)
        assert (molrx.simulate(link, [molrx.MLDA(link, 1)], 2e6, 0)[0].ber > 1e-2) == above


def test_design_does_not_claim_a_ber_that_it_could_not_simulate():
    listed = [{"detector": "mmse", "tail": "covariance"}]
    [row] = molrx.design_link(
        1e-9, symbol_ratio=0.5, memory=30, receivers=listed, max_bits=1e5
    ).rows
    assert (row["status"], row["log10_molecules"]) == ("unresolved", None)
