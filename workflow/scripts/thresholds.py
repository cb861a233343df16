import json

from molrx.files.output import write_atomic
from molrx.scenario import Scenario
from molrx.stages.channel import read_tap_sets
from molrx.stages.thresholds import settle
from molrx.workflow.runtime import job

with job(snakemake.log[0]):
    scenario = Scenario.from_json(snakemake.params.settings)
    settled = settle(scenario, read_tap_sets(scenario, snakemake.input.taps))
    write_atomic(snakemake.output[0], json.dumps(settled))
