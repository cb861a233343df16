# Snakemake loads this profile by itself.
rerun-incomplete: true # after a kill, redo the jobs that were running
nolock: true # the workflow holds its own lock, which a kill releases
scheduler: greedy # starts thousands of shards without solving a program for each
logger: molrx # one line for each job; -n, -p and --verbose still show all of Snakemake's account
