"""What the Snakemake workflow needs to plan and run its jobs. Nothing here imports Snakemake."""
