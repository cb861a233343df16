"""A receiver workbench for molecular communication by diffusion."""
