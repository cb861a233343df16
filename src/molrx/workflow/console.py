"""What the terminal shows of a run. Snakemake's log file still gets everything."""

import collections
import logging
import re
import sys
import threading
import time
from collections.abc import Iterable
from pathlib import Path

from molrx.workflow.host import Host
from molrx.workflow.job import Job

QUIET_SECONDS = 20.0

_CHATTER = (
    *("Building DAG", "Assuming unrestricted", "Using workflow specific"),
    *("Using shell", "Provided ", "Rules claiming", "Complete log"),
)
_SHOWN = ("Nothing to be done", "Report", "Downloading", "Creating conda", "Environment for")
_AFTER_FAILURE = ("Exiting because", "Shutting down", "WorkflowError:\nAt least one job")


def logged(jobs: Iterable[Job], kind: str) -> list[str]:
    """The distinct lines of a kind, "warning" or "error", in the logs of some jobs."""
    found = []
    for job in jobs:
        if Path(job.log).exists():
            text = Path(job.log).read_text("utf-8", "replace")
            found += re.findall(rf"^molrx: {kind}: (.*)", text, re.MULTILINE)[:5]
    return list(dict.fromkeys(found))


class Console(logging.Filter):
    """Turns Snakemake's account of each job into one line.

    It hides that account only once it has found the jobs to count. If Snakemake's records are not
    as expected, they all pass.
    """

    def __init__(self, host: Host, jobs: Iterable[Job]) -> None:
        super().__init__()
        self.host, self.jobs = host, {job.log: job for job in jobs}
        self.running = self.counted = self.failed = False
        self.names: dict[int, tuple[str, str]] = {}
        self.started: dict[int | None, float] = {}
        self.left: collections.Counter[str] = collections.Counter()

    def filter(self, record: logging.LogRecord) -> bool:
        try:
            return self.failed or self._passes(record)
        except (AttributeError, KeyError, TypeError):
            self.failed = True
            return True

    def _passes(self, record: logging.LogRecord) -> bool:
        event, text = str(getattr(record, "event", "") or "").lower(), str(record.msg)
        event = event.removeprefix("logevent.")
        if event == "run_info" and self.running:
            self._count()
            return False
        if event == "job_error":  # the summary has the cause, if the job knew it
            logs = vars(record).get("log") or []
            return not logged([self.jobs[log] for log in logs if log in self.jobs], "error")
        if record.levelno >= logging.WARNING:
            return "MOLRX_PYTHON" not in text and not text.startswith(_AFTER_FAILURE)
        if not self.counted:
            return event != "workflow_started" and not text.startswith(_CHATTER)
        if event == "job_info":
            self.started[vars(record).get("jobid")] = time.monotonic()
        if event == "job_finished":
            self._finish(vars(record)["job_id"])
        return text.startswith(_SHOWN)

    def _count(self) -> None:
        for job in self.host.jobs_to_run():
            wildcards = dict(job.wildcards_dict or {})
            if job.output:
                what = wildcards.get("table") or wildcards.get("figure") or job.rule.name
                what += {"merge": ".csv"}.get(job.rule.name, "")
                if "-" in wildcards.get("pack", ""):
                    what += f" {int(wildcards['pack'].partition('-')[0]) + (what != 'tally')}"
                self.names[job.jobid] = wildcards.get("scenario", "study"), what
        self.total, self.counted = len(self.names), True
        self.left.update(owner for owner, _ in self.names.values())
        listed = ", ".join(f"{owner} ({count})" for owner, count in sorted(self.left.items()))
        print(f"molrx: {self.total} jobs to run: {listed}", file=sys.stderr, flush=True)
        threading.Thread(target=self._show_life, daemon=True).start()

    def _show_life(self) -> None:
        """Name the running jobs whenever none has finished for a while."""
        while waiting := dict(self.names):
            time.sleep(QUIET_SECONDS)
            if len(self.names) == len(waiting) and not self.host.is_quiet:
                since = {
                    waiting[n]: start for n, start in self.started.copy().items() if n in waiting
                }
                parts = [
                    f"{owner}: {what} ({time.monotonic() - start:.0f} s)"
                    for (owner, what), start in since.items()
                ]
                print(
                    f"molrx: still running {', '.join(parts[:8])}".rstrip(),
                    file=sys.stderr,
                    flush=True,
                )

    def _finish(self, number: int) -> None:
        if number in self.names:
            owner, what = self.names.pop(number)
            self.left[owner] -= 1
            count = f"{self.total - len(self.names):{len(str(self.total))}}/{self.total}"
            rest = f"{self.left[owner]} left" if self.left[owner] else "finished"
            print(f"[{count}] {owner}: {what} ({rest})", file=sys.stderr, flush=True)
