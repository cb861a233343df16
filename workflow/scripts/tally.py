from molrx.stages.shards import add, read_shards, write_shard
from molrx.workflow.runtime import job

with job(snakemake.log[0]):
    paths, params = snakemake.input.shards, snakemake.params
    total = add(read_shards(paths, params.simulated, params.code, params.bits))
    indices = range(len(paths))
    write_shard(snakemake.output[0], params.simulated, params.code, indices, params.bits, total)
