from importlib import import_module

from molrx.plots.style import save, styled
from molrx.results import Results
from molrx.workflow.runtime import job

with job(snakemake.log[0]), styled():
    module = import_module(f"molrx.plots.{snakemake.params['module']}")
    draw = getattr(module, snakemake.wildcards.figure)
    save(draw(Results(snakemake.params.settings, snakemake.input.tables)), snakemake.output)
