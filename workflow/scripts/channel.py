"""Write channel.csv and wander.npz: the taps h of a scenario's channels, from their model."""

from molrx.files.output import csv_pieces
from molrx.stages.channel import channel_rows, wander_archive
from molrx.workflow.job import Job, run


def main(job: Job) -> None:
    columns, rows = channel_rows(job.scenario)
    table = (piece.encode() for piece in csv_pieces(columns, rows))  # there can be millions of rows
    job.write(table, wander_archive(job.scenario))


if __name__ == "__main__":
    run(main)
