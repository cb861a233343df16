import sys

from molrx.scenario import Scenario
from molrx.stages.channel import read_tap_sets
from molrx.stages.design import design_table
from molrx.workflow.runtime import job

with job(snakemake.log[0]):
    scenario = Scenario.from_json(snakemake.params.settings)
    table = design_table(scenario, read_tap_sets(scenario, snakemake.input.taps))
    table.write(snakemake.output[0])
for warning in table.warnings:
    print(f"molrx: warning: {warning}", file=sys.stderr)
