import json
from pathlib import Path

from molrx.scenario import Scenario
from molrx.stages.channel import read_tap_sets
from molrx.stages.shards import read_shard, write_shard
from molrx.stages.simulate import simulate_shard
from molrx.stages.waves import shards_before
from molrx.workflow.runtime import job

with job(snakemake.log[0]):
    settings, code, bits = (snakemake.params[key] for key in ("settings", "code", "bits"))
    scenario, index = Scenario.from_json(settings), int(snakemake.wildcards.shard)
    earlier = None
    for path in snakemake.input.earlier:
        count = shards_before(index, scenario.min_errors)
        earlier = read_shard(path, settings, code, range(count), count * scenario.shard_bits)
    taps = read_tap_sets(scenario, snakemake.input.taps)
    settled = json.loads(Path(snakemake.input.thresholds).read_bytes())
    tally = simulate_shard(scenario, taps, settled, index, bits, earlier)
    write_shard(snakemake.output[0], settings, code, range(index, index + 1), bits, tally)
