"""How often the 95% interval holds the true BER, over repeated runs.

./run python benchmarks/coverage.py
"""

import numpy as np

from molrx import Link, build_detector, simulate

RUNS = 2000

for name, power, settings in (("fstd", 10.5, {}), ("mlda", 8.5, {"window": 4})):
    link = Link.from_channel(symbol_ratio=0.25, memory=200, molecules=10**power)
    detector = build_detector(name, link, order=2, **settings)
    truth = simulate(link, [detector], 1e8, 0, seed=RUNS)[0].ber
    for max_bits in (1e7, 1e4):
        runs = [simulate(link, [detector], max_bits, 500, seed)[0] for seed in range(RUNS)]
        ours = np.mean([run.ci_low <= truth <= run.ci_high for run in runs])
        binomial = np.mean([abs(r.ber - truth) < 1.96 * (truth / r.bits) ** 0.5 for r in runs])
        errors = np.mean([run.errors for run in runs])
        print(f"{name}, {errors:.0f} errors: {ours:.1%} (a binomial interval: {binomial:.1%})")
