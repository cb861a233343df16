import logging

import pytest

from molrx.workflow.console import Console
from molrx.workflow.host import Host


@pytest.mark.parametrize("fields", [{}, {"event": "renamed"}, {"event": "run_info"}])
def test_log_records_of_another_form_are_all_shown(fields):
    console = Console(Host(object()), [])
    console.running = True
    for _ in range(2):
        assert console.filter(logging.makeLogRecord({"msg": "1 of 3 done", "levelno": 20} | fields))
