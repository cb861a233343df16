"""Counting the errors of detectors on simulated samples, with honest intervals."""
