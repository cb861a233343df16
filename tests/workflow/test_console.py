import logging
import time
from types import SimpleNamespace

import pytest

from molrx.workflow.console import Console
from molrx.workflow.host import Host


@pytest.mark.parametrize("fields", [{}, {"event": "renamed"}, {"event": "run_info"}])
def test_log_records_of_another_form_are_all_shown(fields):
    console = Console(Host(object()), [])
    console.running = True
    for _ in range(2):
        assert console.filter(logging.makeLogRecord({"msg": "1 of 3 done", "levelno": 20} | fields))


def test_a_long_job_is_named_while_none_finishes(monkeypatch, capsys):
    console = Console(SimpleNamespace(is_quiet=False), [])
    console.names, console.started = (
        {1: ("a", "shard 1"), 2: ("a", "figure")},
        {1: time.monotonic()},
    )
    ends = [1, 2, None]  # one wait passes in silence, and then a job ends in each
    monkeypatch.setattr(time, "sleep", lambda _: console.names.pop(ends.pop(), None))
    console._show_life()
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("molrx: still running a: shard 1 (") and "figure" not in line
