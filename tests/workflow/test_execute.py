import os
import signal
import time

import pytest
from studies import BARE, QUICK

# While the file `hold` exists, a job that has loaded this detector says so and waits.
WAITING = """
import pathlib, time
from helper import LEVEL

def waiting(samples, link):
    if pathlib.Path("hold").exists():
        pathlib.Path("held").touch()
        for _ in range(1200):
            time.sleep(0.05 * pathlib.Path("hold").exists() * (link.noise > 900))
    return samples[:, 4] - samples[:, 3] > LEVEL * link.molecules
"""


@pytest.fixture
def held(study):
    """A run whose first job with the detector is waiting."""
    (study.folder / "examples/waiting.py").write_text(WAITING)
    (study.folder / "examples/helper.py").write_text("LEVEL = 3e-4\n")
    study.keys = QUICK | {"receivers": [{"detector": "waiting", "file": "examples/waiting.py"}]}
    study.configure(a=study.keys)
    (study.folder / "hold").touch()
    with study.start() as process:
        wait_for(study, "held", process)
        yield process
        (study.folder / "hold").unlink(missing_ok=True)


def wait_for(study, pattern, process):
    while not any(study.folder.glob(pattern)):
        assert process.returncode is None, process.output()
        time.sleep(0.01)


def test_a_killed_run_resumes_with_the_same_tables(study):
    study.configure(a=BARE | {"max_bits": 5e4})
    kept = {}
    for moment in ("channel.csv", "work/simulate/0-*", "work/tally/2-*", "work/simulate/[34]-*"):
        with study.start() as process:
            wait_for(study, f"results/a/{moment}", process)
            os.killpg(process.pid, signal.SIGKILL)
        if "tally" in moment:
            kept = study.stamps()
    study.run()
    assert len(kept) >= 3 and kept.items() < study.stamps().items()
    study.assert_tables_equal_one_process()


def test_a_job_that_outlives_its_run_publishes_nothing(study, held):
    os.kill(held.pid, signal.SIGKILL)
    study.configure(a=study.keys | {"snr_db": 20})
    study.run()
    before = study.stamps()
    (study.folder / "hold").unlink()
    held.output()  # until the orphan ends
    logs = [path.read_text() for path in study.folder.glob("results/a/logs/thresholds-*")]
    assert "a newer run has begun" in "".join(logs) and study.stamps() == before
    study.assert_tables_equal_one_process()


def test_a_job_refuses_a_file_that_was_edited_while_it_ran(study, held):
    study.replace("examples/helper.py", "3e-4", "9e-1")
    (study.folder / "hold").unlink()
    output = held.output()
    assert held.returncode and output.count("changed after the config was read") == 1
    assert "Traceback" not in output and not study.stamps()
    study.replace("examples/helper.py", "9e-1", "3e-4")
    study.run()
    study.assert_tables_equal_one_process()
