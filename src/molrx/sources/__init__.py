"""Sources of simulated samples: symbols go through the taps, and the counts are drawn."""
