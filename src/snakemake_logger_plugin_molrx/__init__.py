"""A logger plugin for Snakemake that prints one line for each job, as the job starts.

profiles/default chooses it. Snakemake finds a plugin by the name of its package, so this one cannot
lie inside `molrx`. The full account of a run is in `.snakemake/log`, as always.
"""

import sys
from logging import LogRecord
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

_LEFT_OUT = {
    LogEvent.WORKFLOW_STARTED,
    LogEvent.RESOURCES_INFO,
    LogEvent.RUN_INFO,
    LogEvent.JOB_STARTED,
    LogEvent.JOB_FINISHED,
    LogEvent.PROGRESS,
}


class LogHandler(LogHandlerBase):
    """With -n, -p or --verbose, it prints all that Snakemake would."""

    writes_to_stream = True
    writes_to_file = False
    has_filter = False  # so Snakemake applies --quiet
    has_formatter = False  # so `format` gives Snakemake's own text
    needs_rulegraph = False

    def __post_init__(self) -> None:
        self._started: set[int] = set()  # the jobs' ids, so that a retry does not count twice
        self._total = 0

    def emit(self, record: LogRecord) -> None:
        settings = self.common_settings
        wants_details = settings.dryrun or settings.printshellcmds or settings.verbose
        text = self.format(record) if wants_details else self._brief_text(record)
        if text:
            print(text, file=sys.stdout if settings.stdout else sys.stderr, flush=True)

    def _brief_text(self, record: LogRecord) -> str:
        fields = vars(record)
        event = fields.get("event")
        if event == LogEvent.RUN_INFO:
            self._total = fields.get("stats", {}).get("total", self._total)
        elif event == LogEvent.PROGRESS:
            self._total = fields["total"]  # a checkpoint can add jobs
        elif event == LogEvent.JOB_INFO:
            return self._job_line(fields)
        if event in _LEFT_OUT or record.msg == "Select jobs to execute...":
            return ""
        return self.format(record)

    def _job_line(self, job: dict[str, Any]) -> str:
        """Such as "[12/145] theory: results/my_link/theory.csv"."""
        self._started.add(job["jobid"])
        count = f"{len(self._started)}/{self._total}" if self._total else len(self._started)
        subject = job["rule_msg"] or ", ".join(job["output"])
        return f"[{count}] {job['rule_name']}: {subject}".removesuffix(": ")
