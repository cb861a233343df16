"""Estimating and undoing the drift of a trace's timing, gain and baseline.

`kalman.py` makes rough decisions while it follows the drift. Given such decisions, `drift_fit.py`
estimates the drift precisely. `drift.py` runs the two, and chooses which parts to keep.
`baseline.py` replaces all three where the training is too short or too regular for them.

There are four parts, which are named by strings: "clock" is a constant error of the symbol
duration, "timing" is any further movement of the symbols, and the others are "gain" and "baseline".
"""
