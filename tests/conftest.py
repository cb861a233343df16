"""Workers run side by side, so they get the settings of the workflow's jobs."""

import gc
import os

from molrx.workflow.server import MEMORY, THREADS

os.environ.update(MEMORY | dict.fromkeys(THREADS, "1") | dict(os.environ))
gc.set_threshold(50_000)  # imports and figures make many objects, and little garbage


def pytest_collection_finish():
    gc.freeze()  # or each collection of garbage would go through all that was imported
