"""The numbered figures, drawn from the tables in docs/tables."""

import collections
from importlib import import_module
from pathlib import Path

import pytest
from links import ROOT

from molrx import load_config
from molrx.paper.catalogue import FIGURES
from molrx.paper.claims import claims_table
from molrx.paper.results import Results
from molrx.plots.style import styled
from molrx.stages.pulse import pulse_table
from molrx.workflow.plan import Plan

DEFAULT = ROOT / "config/config.yaml"


def results_for(plan, name, folder):
    """What the job of a figure or of the claims would get under that plan."""
    paths = []
    for path in map(Path, plan.tables_for(name)):
        scenario = path.parent.name
        stored = ROOT / "docs/tables" / scenario / path.name
        if path.stem == "pulse":
            stored = folder / scenario / path.name
            stored.parent.mkdir(exist_ok=True)
            pulse_table(plan.scenarios[scenario]).write(stored)
        if stored.exists():  # Some optional scenarios of earlier releases are gone.
            paths.append(stored)
    return Results({path.parent.name: plan.scenarios[path.parent.name] for path in paths}, paths)


def drawn(plan, name, folder):
    with styled():
        draw = getattr(import_module(f"molrx.plots.{FIGURES[name].module}"), name)
        return draw(results_for(plan, name, folder))


@pytest.mark.parametrize(("release", "count"), [("c9c7798", 11), ("e8391a5", 13), ("9f9bd9b", 15)])
def test_each_releases_default_config_still_gives_its_figures_and_verdicts(
    release, count, tmp_path
):
    plan = Plan(load_config(ROOT / "tests/released" / release / "default.yaml"))
    for name in list(FIGURES)[:count]:
        assert name in plan.paper_figures
        assert drawn(plan, name, tmp_path).axes
    verdicts = [row["verdict"] for row in claims_table(results_for(plan, "claims", tmp_path)).rows]
    assert "undecided" not in verdicts[:14] and verdicts[14] == "undecided"


def test_the_stored_verdicts_follow_from_the_stored_tables(tmp_path):
    found = claims_table(results_for(Plan(load_config(DEFAULT)), "claims", tmp_path))
    assert found.to_csv() == (ROOT / "docs/tables/claims.csv").read_text("utf-8")


def test_figs_7_and_8_have_the_papers_panels_with_every_receiver_in_them(tmp_path):
    plan = Plan(load_config(DEFAULT))
    for name, curves in ("fig7_ber_vs_window", [9]), ("fig8_comparison", [15, 15]):
        panels = drawn(plan, name, tmp_path).axes
        assert [sum(len(line.get_xdata()) > 2 for line in axes.lines) for axes in panels] == curves
        assert {axes.get_yscale() for axes in panels} == {"log"}


def test_a_receiver_has_one_colour_in_all_our_figures(tmp_path):
    plan = Plan(load_config(DEFAULT))
    colours = collections.defaultdict(set)
    for name in list(FIGURES)[9:]:
        [legend] = drawn(plan, name, tmp_path).legends
        assert len(legend.texts) <= 8
        for text, handle in zip(legend.texts, legend.legend_handles, strict=True):
            whose, _, receiver = text.get_text().partition(": ")
            if whose in ("ours", "paper"):
                colours[receiver.split(",")[0]].add(handle.get_color())
    assert {"beam", "MMSE", "FSTD"} <= set(colours)
    assert all(len(each) == 1 for each in colours.values())
    assert len(set.union(*colours.values())) == len(colours)
