from molrx.paper.claims import claims_table
from molrx.results import Results
from molrx.workflow.runtime import job

with job(snakemake.log[0]):
    results = Results(snakemake.params.settings, snakemake.input.tables)
    claims_table(results).write(snakemake.output[0])
