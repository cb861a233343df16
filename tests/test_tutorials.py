"""Each tutorial runs as it is written, in a new study folder."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from links import ROOT

from molrx.workflow.study import create_study

PAGE = (ROOT / "docs/tutorials.md").read_text("utf-8")
TUTORIALS = dict(part.split("\n", 1) for part in PAGE.split("\n## ")[1:])


@pytest.mark.parametrize("title", TUTORIALS)
def test_a_tutorial_runs_and_makes_the_files_that_it_names(title, tmp_path):
    create_study(tmp_path)
    text, commands, python = TUTORIALS[title], [], ""
    for block in re.finditer(r"```(\w+)\n(.*?)```", text, re.S):
        if block[1] == "yaml":
            (tmp_path / re.findall(r"`(\w+\.yaml)`", text[: block.start()])[-1]).write_text(
                block[2]
            )
        commands += block[2].splitlines() * (block[1] == "sh")
        python += block[2] * (block[1] == "python")
    (tmp_path / "cells.py").write_text(python, "utf-8")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment, printed = os.environ | {"PATH": path, "MPLBACKEND": "agg"}, ""
    for command in [*commands, "python cells.py"]:
        run = subprocess.run(
            command, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert run.returncode == 0 and "warning" not in run.stderr.lower(), run.stderr
        printed += run.stdout
    for name in re.findall(r"`((?:figures/\w+|duct)\.\w+)`", text):
        assert (tmp_path / name).stat().st_size > 300
    assert commands or ("beam b'Hello'" in printed and "ftd b'Hello'" not in printed)
    if (taps := tmp_path / "taps.csv").exists():  # the scenario has the values of the comments
        for key, pattern in (("noise", r"noise: ([\d.]+)"), ("molecules", r"to: ([\d.]+)")):
            given = float(re.search(rf"{key}: ([\d.e+]+)", taps.read_text())[1])
            assert float(re.search(pattern, text)[1]) == pytest.approx(given, rel=0.1)
