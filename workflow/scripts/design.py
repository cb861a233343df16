from molrx.scenario import Scenario
from molrx.stages.channel import read_tap_sets
from molrx.stages.design import design_table
from molrx.workflow.runtime import job

with job(snakemake.log[0]):
    scenario = Scenario.from_json(snakemake.params.settings)
    design_table(scenario, read_tap_sets(scenario, snakemake.input.taps)).write(snakemake.output[0])
