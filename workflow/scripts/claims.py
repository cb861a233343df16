"""Write claims.csv: the verdict on each of the paper's claims, with its evidence."""

from molrx.paper.claims import claims_table
from molrx.paper.results import Results
from molrx.workflow.job import Job, run


def main(job: Job) -> None:
    job.write_table(claims_table(Results(job.scenarios, job.inputs.tables)))


if __name__ == "__main__":
    run(main)
