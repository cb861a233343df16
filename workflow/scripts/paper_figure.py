"""Draw one numbered figure, in each format. molrx/paper/catalogue.py lists them."""

from importlib import import_module

from molrx.paper.catalogue import FIGURES
from molrx.paper.results import Results
from molrx.plots.style import render, styled
from molrx.workflow.job import Job, run


def main(job: Job) -> None:
    name = job.settings.name
    draw = getattr(import_module(f"molrx.plots.{FIGURES[name].module}"), name)
    with styled():
        figure = draw(Results(job.scenarios, job.inputs.tables))
        job.write(*render(figure, job.outputs))


if __name__ == "__main__":
    run(main)
