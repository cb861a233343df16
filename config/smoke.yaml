# Every rule, quickly: snakemake --cores 2 --configfile config/smoke.yaml
# It is merged over config.yaml, so it caps your scenarios too. Its numbers are not the paper's.
results_dir: results-smoke
figures_dir: figures-smoke
caps:
  memory: 16
  max_bits: 1.5e4
  shards: 3
  points: 3
  ber_floor: 1e-3
  trellis_memory: 3
