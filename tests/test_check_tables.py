import runpy
import shutil

import pandas as pd
import pytest
from links import ROOT

SCRIPT = runpy.run_path(str(ROOT / "scripts/check-tables"))


@pytest.fixture
def agrees_after(tmp_path):
    """Whether a stored table agrees with a copy of it that a function has changed."""

    def agrees(table, change):
        for folder in ("stored", "fresh"):
            (tmp_path / folder / table).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / "docs/tables" / table, tmp_path / folder / table)
        change(pd.read_csv(tmp_path / "fresh" / table)).to_csv(
            tmp_path / "fresh" / table, index=False
        )
        return SCRIPT["compare"](tmp_path / "stored", tmp_path / "fresh")

    return agrees


def moved(columns, factor=1.0, offset=0.0):
    return lambda table: table.assign(**{name: table[name] * factor + offset for name in columns})


@pytest.mark.parametrize(
    ("table", "columns", "near", "far"),
    [
        ("convergence_sr05/ber.csv", ["ber", "ci_low", "ci_high"], (1.01, 0), (1.5, 0)),
        ("exact_sr025/theory.csv", ["ber"], (1.001, 0), (1.05, 0)),
        ("long_sr05/sinr.csv", ["sinr_db"], (1.001, 0), (1, 0.5)),
        ("cost_sr025/design.csv", ["log10_molecules", "ci_low", "ci_high"], (1, 0.002), (1, 0.1)),
        ("rate_levels/design.csv", ["molecules_per_bit", "ci_low", "ci_high"], (1.01, 0), (2, 0)),
        ("rate_information/information.csv", ["low"], (1.0001, 0), (1, 0.3)),
    ],
)
def test_a_value_may_move_within_its_interval_and_no_further(
    agrees_after, table, columns, near, far
):
    assert agrees_after(table, moved(columns, *near))
    assert not agrees_after(table, moved(columns, *far))


def test_the_order_of_the_rows_does_not_matter_but_a_missing_one_does(agrees_after, capsys):
    assert agrees_after("cost_sr025/design.csv", lambda table: table[::-1])
    assert not agrees_after("cost_sr025/design.csv", lambda table: table[1:])
    assert "no row for scenario cost_sr025, detector beam" in capsys.readouterr().out


def test_another_verdict_or_status_disagrees(agrees_after):
    assert not agrees_after("claims.csv", lambda table: table.assign(verdict="holds"))
    assert not agrees_after("cost_sr025/design.csv", lambda table: table.assign(status="reached"))


def test_a_run_that_is_missing_disagrees(tmp_path):
    assert not SCRIPT["compare"](ROOT / "docs/tables", tmp_path)


def test_an_update_keeps_the_tables_and_drops_all_else(tmp_path):
    for name in ("claims.csv", "a/ber.csv", "a/channel.csv", "_superseded/ber.csv"):
        (tmp_path / "results" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "results" / name).write_text(name)
    (tmp_path / "stored/gone").mkdir(parents=True)
    (tmp_path / "stored/gone/ber.csv").touch()
    SCRIPT["update"](tmp_path / "stored", tmp_path / "results")
    kept = {path.read_text() for path in (tmp_path / "stored").rglob("*.csv")}
    assert kept == {"claims.csv", "a/ber.csv"}
