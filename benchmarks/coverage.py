"""How often the 95% interval holds the true BER, over repeated runs.

./run python benchmarks/coverage.py [RUNS [TEXT]]

With TEXT, only the cases whose names hold it are run.
"""

import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from molrx import AbsorbingSphere, Detector, DriftDiffusion, Link, PassiveSphere, build_detector
from molrx.simulation.bursts import burst_size
from molrx.simulation.counts import Estimate, estimate
from molrx.simulation.engine import Run, count_errors

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
TEXT = sys.argv[2] if len(sys.argv) > 2 else ""
LENGTHS = (10**4, 3 * 10**4, 10**5, 10**6)  # each run also stops at 500 errors in 50 bursts


def cases() -> Iterator[tuple[str, Link, Detector]]:
    def paper(ratio: float, memory: int, power: float, **more: float) -> Link:
        return Link.from_channel(symbol_ratio=ratio, memory=memory, molecules=10**power, **more)

    def on(name: str, link: Link, detector: str, **settings: object) -> tuple[str, Link, Detector]:
        return f"{name}: {detector} {settings}", link, build_detector(detector, link, **settings)

    yield on("Sr 0.25, L 200, 10^10.5", paper(0.25, 200, 10.5), "fstd", order=2)
    yield on("Sr 0.25, L 200, 10^8.5", paper(0.25, 200, 8.5), "mlda", order=2, window=4)
    yield on("Sr 0.25, L 200, 10^6.23", paper(0.25, 200, 6.23), "mmse", tail="covariance")
    yield on("Sr 0.5, L 10, 20 dB, 10^5", paper(0.5, 10, 5, snr_db=20), "mlda", window=10)
    for power in (7.7, 7.95):
        yield on(f"Sr 0.25, L 10, 10^{power}", paper(0.25, 10, power), "mlda", window=10)
    yield on("lock: Sr 0.1, L 50, 10^6.65", paper(0.1, 50, 6.65), "psp")
    yield on("lock: Sr 0.1, L 30, 10^6.7", paper(0.1, 30, 6.7), "psp")
    yield on("lock: Sr 0.25, L 200, 10^5.6", paper(0.25, 200, 5.6), "psp", window=2)
    yield on("lock: Sr 0.25, L 200, 10^5.06", paper(0.25, 200, 5.06), "psp")
    yield on("lock: Sr 0.1, L 10, N 1, 10^6.7", paper(0.1, 10, 6.7, samples=1), "dfe", window=10)
    short = {"symbol_ratio": 6, "memory": 4, "molecules": 200, "snr_db": 30}
    decaying = Link.from_channel(AbsorbingSphere(degradation_per_s=5), **short)
    for name in ("ftd", "matd", "mlsd"):
        yield on("degradation, M 200", decaying, name)
    yield on("degradation, M 200", decaying, "mlsd", likelihood="poisson")
    late = {"symbol_s": 0.3, "memory": 10, "molecules": 30, "snr_db": 20, "delay_s": "auto"}
    flow = Link.from_channel(DriftDiffusion(distance_um=500, drift_um_s=500), **late)
    for name in ("mlda", "mmse", "banded_mlsd"):
        yield on("a late pulse", flow, name)
    near = AbsorbingSphere(distance_um=10, diffusion_um2_s=79.4)
    for molecules in (200, 500):
        link = Link.from_channel(near, symbol_s=0.2, samples=1, memory=5, molecules=molecules)
        for name in ("ftd", "atd", "mlda", "mlsd", "mmse"):
            yield on(f"N 1, M {molecules}", link, name)
    yield from (on(f"models: {name}", link, detector) for name, link, detector in other_models())


def other_models() -> Iterator[tuple[str, Link, str]]:
    near = AbsorbingSphere(distance_um=10, diffusion_um2_s=79.4)
    small = {"symbol_s": 0.5, "samples": 2, "memory": 6, "noise": 0.5}
    for keys, names in [
        ({"arrivals": "binomial", "molecules": 90}, ("ftd", "mlda")),
        ({"arrivals": "multinomial", "molecules": 90}, ("ftd", "mlda")),
        ({"levels": 4, "molecules": 800}, ("ftd", "mmse", "beam")),
        ({"prob_one": 0.1, "molecules": 50}, ("ftd", "beam")),
        ({"code": "hamming_7_4", "molecules": 60}, ("ftd", "beam")),
        ({"code": "rlim_2_31_16", "molecules": 55}, ("ftd", "beam")),
    ]:
        yield from ((str(keys), Link.from_channel(near, **small, **keys), name) for name in names)
    # The molecules linger for many symbols, so one symbol's noise is like the next one's.
    keys = {"symbol_s": 0.05, "samples": 2, "memory": 12, "noise": 0, "molecules": 60}
    passive = Link.from_channel(PassiveSphere(distance_um=5.5), **keys, arrivals="particles")
    yield from (("particles, M 60", passive, name) for name in ("ftd", "mlda"))


def measure(case: tuple[str, Link, Detector]) -> str:
    name, link, detector = case
    burst = burst_size(link, detector)

    def run(bits: int, errors: int, seed: int) -> Estimate:
        """`simulate`, without measuring the same burst size again."""
        seeds = np.random.SeedSequence(seed)
        [counts] = count_errors([Run(detector, link, burst, None, errors)], range(bits), seeds)
        return estimate(counts, burst)

    slow = (
        5 if "psp" in name or "beam" in name or link.fixed_release else 1
    )  # it gets a fifth of the runs
    truth = run(10**9 // 2 // slow, 10**5 if "models" in name else 10**6, seed=RUNS).ber
    cells = []
    for bits in LENGTHS:
        count = (RUNS if bits < 10**6 else RUNS // 4) // slow
        runs = [run(bits, 500, seed) for seed in range(count)]
        cells.append(f"{np.mean([r.ci_low <= truth <= r.ci_high for r in runs]):.1%}")
    return f"| {name} | {truth:.2g} | {burst:.3g} | {' | '.join(cells)} |"


if __name__ == "__main__":
    print(f"| link and detector | BER | burst | {' | '.join(f'{n:.0e} bits' for n in LENGTHS)} |")
    with ProcessPoolExecutor() as pool:
        for line in pool.map(measure, (case for case in cases() if TEXT in case[0])):
            print(line, flush=True)
