"""Error rates too low to count, by multilevel splitting. docs/rare-errors.md has the method."""
