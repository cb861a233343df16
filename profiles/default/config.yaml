# Snakemake loads this profile by itself.
__use_yte__: true # a key that starts with ? is Python
__definitions__:
  - import re, sys
  - wants_details = any(re.fullmatch("-[a-zA-Z]*[np][a-zA-Z]*|--dry-?run|--verbose", word) for word in sys.argv)

rerun-incomplete: true # after a kill, redo the jobs that were running
nolock: true # the workflow holds its own lock, which a kill releases
scheduler: greedy # starts thousands of shards without solving a program for each

# A run shows only its progress. With -n, -p or --verbose, Snakemake describes every job.
?if not wants_details:
  quiet: [rules, host]
