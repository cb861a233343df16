from pathlib import Path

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
    Path("figures/fig3_system.png").write_text("as a checkout has it")
    editor.run(None, scenarios=scenarios, formats="svg")
    assert not editor.notes
    Path("figures/fig3_system.svg").write_text("annotated")
    editor.run(None, scenarios=scenarios, formats="svg")
    assert "figures/fig3_system.svg" in editor.notes[0]
    kept = sorted(Path("results/_superseded").rglob("*.*"))
    assert [path.read_text() for path in kept] == ["as a checkout has it", "annotated"]


def test_a_table_is_out_of_date_if_a_file_that_it_was_made_from_is(editor):
    editor.run(LINK)
    plan = editor.plan(LINK)
    Path("results/.receipts/a/shard-0.json").unlink()
    [note] = leftovers(plan)
    assert "out of date" in note and "results/a/ber.csv" in note and "theory" not in note
