"""Write sinr.csv: the SINR of FSTD at each listed order."""

from molrx.stages.channel import with_taps
from molrx.stages.sinr import sinr_table
from molrx.workflow.job import Job, run


def main(job: Job) -> None:
    scenario = with_taps(job.scenario, job.inputs.taps)
    job.write_table(sinr_table(scenario))


if __name__ == "__main__":
    run(main)
