"""Write thresholds.json: the threshold, operations per bit and errors per burst of each cell."""

from functools import partial

from molrx.compute.parts import cell_parts
from molrx.stages.channel import with_taps
from molrx.stages.shard_files import rows_text, thresholds_table
from molrx.stages.tasks import run_parts
from molrx.workflow.job import Job, run


def main(job: Job) -> None:
    scenario = with_taps(job.scenario, job.inputs.taps, job.inputs.wander)
    with job.store() as store:
        parts = cell_parts(scenario, ["thresholds"], store, partial(thresholds_table, scenario))
        table = run_parts(parts, "thresholds", job.cores)
    job.write(rows_text(table.rows))


if __name__ == "__main__":
    run(main)
