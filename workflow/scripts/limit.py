"""Write limit.csv: a BER that no receiver with the same number of samples per symbol beats."""

from molrx.compute.parts import table_of_cells
from molrx.stages.channel import with_taps
from molrx.workflow.job import Job, run


def main(job: Job) -> None:
    scenario = with_taps(job.scenario, job.inputs.taps)
    with job.store() as store:
        table = table_of_cells(scenario, "limit", store, job.cores)
    job.write_table(table)


if __name__ == "__main__":
    run(main)
