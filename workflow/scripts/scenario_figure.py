"""Draw the figure of one scenario from its tables, in each format."""

from molrx.plots.scenario import drawn_tables, scenario_figure
from molrx.plots.style import render, styled
from molrx.workflow.job import Job, run


def main(job: Job) -> None:
    with styled():
        figure = scenario_figure(job.scenario, drawn_tables(job.inputs.tables))
        job.write(*render(figure, job.outputs))


if __name__ == "__main__":
    run(main)
