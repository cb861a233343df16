import subprocess
from pathlib import Path

import pytest
from editing import LINK

from molrx.workflow.folder import leftovers


def test_outputs_that_are_no_longer_asked_for_are_moved_or_named(editor):
    editor.run(LINK | {"figure": True}, formats="pdf")
    old = Path("results/a/theory.csv").read_bytes()
    for name in ("results/a/notes.csv", "figures/a.svg", "results/a/design.csv"):
        Path(name).write_text("mine")
    Path("results/a/ber.csv").write_text("my edit")
    editor.run(LINK | {"figure": True, "symbol_ratio": 3, "tables": "ber"})
    [aside] = Path("results/_superseded").iterdir()
    assert (aside / "a/theory.csv").read_bytes() == old and (aside / "figures/a.pdf").exists()
    assert (aside / "a/ber.csv").read_text() == "my edit"
    assert not Path("results/a/theory.csv").exists() and not Path("figures/a.pdf").exists()
    for name in ("results/a/notes.csv", "figures/a.svg", "results/a/design.csv"):
        assert Path(name).read_text() == "mine"
    assert "results/a/theory.csv" in editor.notes[1] and len(editor.notes) == 2

    other = LINK | {"tables": "channel"}
    editor.run(None, scenarios={"a": LINK, "b": other}, only="b")
    assert "out of date" in editor.notes[0] and "results/a/ber.csv" in editor.notes[0]
    editor.run(None, scenarios={"b": other})
    assert "another config" in editor.notes[0] and "figures/a.png" in editor.notes[0]


def test_an_annotated_numbered_figure_is_copied_before_it_is_redrawn(editor):
    scenarios = {"long_sr05": LINK | {"tables": "channel", "symbol_ratio": 0.5}}
    Path("figures").mkdir()
    Path("figures/fig3_system.png").write_text("as an archive has it")
    editor.run(None, scenarios=scenarios, formats="svg")
    assert not editor.notes
    Path("figures/fig3_system.svg").write_text("annotated")
    editor.run(None, scenarios=scenarios, formats="svg")
    assert "figures/fig3_system.svg" in editor.notes[0]
    kept = sorted(Path("results/_superseded").rglob("*.*"))
    assert [path.read_text() for path in kept] == ["as an archive has it", "annotated"]


@pytest.mark.parametrize("is_edited", [False, True])
def test_a_committed_figure_is_simply_replaced_unless_it_was_edited(editor, is_edited):
    figure = Path("figures/fig3_system.png")
    figure.parent.mkdir()
    figure.write_text("as committed")
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for command in ["init"], ["add", "figures"], [*identity, "commit", "-m", "Add a figure"]:
        subprocess.run(["git", *command], check=True, capture_output=True)
    if is_edited:
        figure.write_text("edited")
    editor.run(None, scenarios={"long_sr05": LINK | {"tables": "channel", "symbol_ratio": 0.5}})
    kept = [path.read_text() for path in Path("results/_superseded").rglob("*.png")]
    assert kept == ["edited"] * is_edited
    assert figure.read_bytes().startswith(b"\x89PNG")


def test_a_table_is_out_of_date_if_a_file_that_it_was_made_from_is(editor):
    editor.run(LINK)
    plan = editor.plan(LINK)
    Path("results/.receipts/a/shard-0.json").unlink()
    [note] = leftovers(plan)
    assert "out of date" in note and "results/a/ber.csv" in note and "theory" not in note
