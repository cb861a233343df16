from molrx.scenario import Scenario
from molrx.stages.channel import read_tap_sets
from molrx.stages.theory import theory_table
from molrx.workflow.runtime import job

with job(snakemake.log[0]):
    scenario = Scenario.from_json(snakemake.params.settings)
    theory_table(scenario, read_tap_sets(scenario, snakemake.input.taps)).write(snakemake.output[0])
