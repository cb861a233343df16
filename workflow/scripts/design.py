"""Write design.csv: what each receiver needs, or can do, at the target BER."""

from molrx.compute.parts import table_of_cells
from molrx.stages.channel import with_taps
from molrx.workflow.job import Job, run


def main(job: Job) -> None:
    scenario = job.scenario
    if not scenario.solves_for_taps:  # a search over the rate or the distance computes its own
        scenario = with_taps(scenario, job.inputs.taps, job.inputs.wander)
    with job.store() as store:
        table = table_of_cells(scenario, "design", store, job.cores)
    job.write_table(table)


if __name__ == "__main__":
    run(main)
