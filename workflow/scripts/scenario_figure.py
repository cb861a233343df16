from pathlib import Path

from molrx.plots.scenario import scenario_figure
from molrx.plots.style import save, styled
from molrx.results import read_table
from molrx.scenario import Scenario
from molrx.workflow.runtime import job

with job(snakemake.log[0]), styled():
    tables = {Path(path).stem: read_table(path) for path in snakemake.input.tables}
    save(scenario_figure(Scenario.from_json(snakemake.params.settings), tables), snakemake.output)
