"""Workers run side by side, so they get the settings of the workflow's jobs."""

import gc
import os

from molrx.workflow.server import MEMORY, THREADS

os.environ.update(MEMORY | dict.fromkeys(THREADS, "1") | dict(os.environ))


def pytest_collection_finish():
    gc.freeze()  # or each collection of garbage would go through all that was imported
