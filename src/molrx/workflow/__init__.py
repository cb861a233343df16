"""What the Snakemake rules and their scripts need of the library. docs/workflow.md explains it."""
