"""From a scenario to the rows of its tables. The CLI and the workflow both call these."""
