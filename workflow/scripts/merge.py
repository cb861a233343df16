import json
from pathlib import Path

from molrx.scenario import Scenario
from molrx.stages.merge import ber_table
from molrx.stages.shards import add, read_shards
from molrx.workflow.runtime import job

with job(snakemake.log[0]):
    params = snakemake.params
    scenario = Scenario.from_json(params.settings)
    total = add(
        read_shards(snakemake.input.shards, params.simulated, params.code, scenario.max_bits)
    )
    settled = json.loads(Path(snakemake.input.thresholds).read_bytes())
    ber_table(scenario, settled, total).write(snakemake.output[0])
