"""A checked scenario, and the channels and points that it sweeps over."""
