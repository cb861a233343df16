from molrx.workflow.runtime import job, write_provenance

with job(snakemake.log[0]):
    write_provenance(snakemake.output[0], snakemake.params.settings)
