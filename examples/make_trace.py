"""Write a made-up recording, trace.csv, and the bits that it carries, sent.bits."""

from pathlib import Path

import numpy as np

import molrx

rng = np.random.default_rng(0)
bits = rng.integers(0, 2, 200)
link = molrx.Link.from_channel(symbol_s=1, samples=10, memory=60, molecules=3000, noise=20)
counts = molrx.transmit(link, np.r_[np.zeros(5), bits], rng, guard=5).ravel()
time = np.arange(len(counts)) / 10
volts = 0.4 + 0.002 * counts + 0.02 * np.sin(time / 40)  # a sensor whose baseline drifts
np.savetxt("trace.csv", np.c_[time, volts], "%.4f", ",", header="time,sensor", comments="")
Path("sent.bits").write_text("".join(map(str, bits)) + "\n")
