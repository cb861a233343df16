from molrx.scenario import Scenario
from molrx.stages.pulse import pulse_table
from molrx.workflow.runtime import job

with job(snakemake.log[0]):
    pulse_table(Scenario.from_json(snakemake.params.settings)).write(snakemake.output[0])
