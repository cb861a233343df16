# Snakemake loads this profile by itself.
rerun-incomplete: true # after a kill, redo the jobs that were running
nolock: true # the workflow holds its own lock, which a kill releases
scheduler: greedy # starts thousands of shards without solving a program for each
