"""Write run.json: the resolved scenario, a digest of the code, and the packages' versions."""

import json
import platform

from molrx._util.syntax import digest
from molrx.store.code import version
from molrx.workflow.job import Job, run

PACKAGES = ("numpy", "scipy", "numba", "llvmlite", "pandas", "matplotlib")


def main(job: Job) -> None:
    versions = {"python": platform.python_version()}
    versions |= job.settings.code["workflow"].libraries
    versions |= {name: version(name) for name in PACKAGES}
    # JSON has no infinity, which an SNR can be.
    scenario = json.loads(job.scenario.to_json(), parse_constant=lambda _: "inf")
    code = digest(job.settings.code)
    record = {"scenario": scenario, "code": code, "versions": versions}
    job.write(json.dumps(record, indent=1) + "\n")


if __name__ == "__main__":
    run(main)
