"""What the terminal shows of a run. The default profile chooses our logger plugin."""

from studies import LINK

SINR = LINK | {"tables": "sinr", "figure": False, "warn_tail": False}
FAILING = """
rule mine:
    output: "mine.txt"
    message: "Trying my own."
    shell: "exit 3"
"""


def test_a_run_shows_one_line_for_each_job_and_then_the_files_to_open(study):
    study.configure(a=SINR)
    lines = study.run().splitlines()
    first = lines.index("[1/4] channel: results/a/channel.csv, results/a/wander.npz")
    assert lines[first + 1 : first + 3] == [
        "[2/4] sinr: results/a/sinr.csv",
        "[3/4] provenance: results/a/run.json",
    ]
    assert "  results/a/: channel.csv, sinr.csv" in lines[first + 3 :]
    assert len(lines) < 15


def test_printshellcmds_shows_snakemakes_own_account(study):
    study.configure(a=SINR)
    output = study.run("--printshellcmds", "--until", "channel")
    assert "rule channel:" in output and "--settings results/_settings/a/channel.json" in output


def test_a_users_rule_shows_its_message_and_its_error(study):
    study.configure(a=SINR)
    study.append("Snakefile", FAILING)
    output = study.run("mine", succeeds=False)
    assert "[1/1] mine: Trying my own." in output and "Error in rule mine" in output
