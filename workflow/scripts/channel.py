from molrx.scenario import Scenario
from molrx.stages.channel import channel_table
from molrx.workflow.runtime import job

with job(snakemake.log[0]):
    channel_table(Scenario.from_json(snakemake.params.settings)).write(snakemake.output[0])
