# Run the workflow on a Slurm cluster, from a login node:
#
#     snakemake --profile profiles/slurm
#
# Needs the `slurm` extra and a file system that all nodes share.
executor: slurm
jobs: 200 # queued or running at once
cores: 1 # per Slurm job, so the members of a group run one after another
retries: 2
rerun-incomplete: true
nolock: true # the workflow holds its own lock
latency-wait: 60

# The plugin polls sacct at this interval, and backs off to 180 s while no job ends.
slurm-init-seconds-before-status-checks: 10
# On a cluster without an accounting database, poll the queue instead:
# slurm-status-command: squeue

# Run times are in minutes. A retry asks for more memory and time than the attempt before it.
default-resources:
  mem_mb: 1000 * attempt
  runtime: 5 * attempt
  # slurm_account: my-account
  # slurm_partition: my-partition

set-resources:
  channel: { mem_mb: 1000 * attempt, runtime: 2 * attempt }
  sinr: { mem_mb: 1000 * attempt, runtime: 2 * attempt }
  theory: { mem_mb: 1500 * attempt, runtime: 5 * attempt }
  thresholds: { mem_mb: 1500 * attempt, runtime: 5 * attempt }
  limit: { mem_mb: 1500 * attempt, runtime: 30 * attempt }
  design: { mem_mb: 2000 * attempt, runtime: 30 * attempt }
  simulate: { mem_mb: 1500 * attempt, runtime: 90 * attempt }
  merge: { mem_mb: 2000 * attempt, runtime: 5 * attempt }
  claims: { mem_mb: 1000 * attempt, runtime: 2 * attempt }
  paper_figure: { mem_mb: 1000 * attempt, runtime: 2 * attempt }
  scenario_figure: { mem_mb: 1000 * attempt, runtime: 2 * attempt }

# Jobs that take seconds share a Slurm job. A group that spanned several stages could come to
# depend on itself through `simulate`, so each holds one stage. `simulate` has no group: a failed
# group loses the output of all its members, and finished shards must be kept.
groups:
  channel: channel
  sinr: sinr
  theory: theory
  thresholds: thresholds
  merge: merge
  claims: figures
  paper_figure: figures
  scenario_figure: figures

group-components:
  channel: 20
  sinr: 20
  theory: 10
  thresholds: 10
  merge: 10
  figures: 20
