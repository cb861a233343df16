"""A receiver is a detector with its settings. These modules build one for a link."""
