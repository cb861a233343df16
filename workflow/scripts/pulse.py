"""Write pulse.csv: the arrival density and its time derivatives, for Figs. 1 to 3."""

from molrx.stages.pulse import pulse_table
from molrx.workflow.job import Job, run


def main(job: Job) -> None:
    job.write_table(pulse_table(job.scenario))


if __name__ == "__main__":
    run(main)
