"""Runs one job: job.py PLAN LOG OUTPUT...."""

import os
import sys
from importlib import util

# The molrx that planned the run does the job, even in a conda environment that lacks it.
spec = util.spec_from_file_location("molrx", os.environ["MOLRX_PACKAGE"])
sys.modules["molrx"] = util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["molrx"])

from molrx.workflow.execute import run_job  # noqa: E402
from molrx.workflow.runtime import job  # noqa: E402

plan, log, output = sys.argv[1:4]
with job(log):
    run_job(plan, output)
