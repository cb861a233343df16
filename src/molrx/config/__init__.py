"""From YAML files to checked scenarios."""
