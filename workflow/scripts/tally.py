"""Write the summed counts of the first shards, from which the next wave knows whom to skip."""

from molrx.workflow.job import Job, run
from molrx.workflow.shards import rows_text, summed_rows


def main(job: Job) -> None:
    job.write(rows_text(summed_rows(job.inputs.shards)))


if __name__ == "__main__":
    run(main)
