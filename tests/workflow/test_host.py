import json
import subprocess
import sys

from editing import OWN_KEYS

BARE_HOST = """
import sys
from molrx.workflow.session import Session
plan = Session(object(), {"defaults": {"snr_db": 3}})
inputs = plan.inputs("merge", str)({"scenario": "a", "table": "ber"})
print(plan.scenarios["a"].snr_db, len(inputs), len(plan.targets()))
"""


def test_a_snakemake_without_its_private_attributes_gets_a_plain_run(study):
    study.configure(a=OWN_KEYS)
    found = subprocess.run([sys.executable, "-c", BARE_HOST], cwd=study.folder, capture_output=True)
    assert found.stdout == b"[3.0] 3 3\n" and b"Traceback" not in found.stderr, found.stderr
    assert json.loads((study.folder / "results/.plan.json").read_text())["jobs"]
