"""How molecules are counted: one class for each model of the counts."""
