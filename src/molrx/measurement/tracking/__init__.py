"""Estimating and undoing the drift of a trace's timing, gain and baseline."""
